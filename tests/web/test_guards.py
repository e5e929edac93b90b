"""Who gets in over HTTP: keys, tokens, origins and host names."""

import pytest

from druthers.client import Client, DruthersError
from druthers.service.config import parse_origins
from tests.samples import car_study
from tests.web.calls import LIST_STUDIES, call, send

KEY = "a-key-for-the-tests-only"
SHOP = "https://shop.example"


@pytest.fixture(scope="module")
def guarded(stack):
    service = stack.service("--http", "127.0.0.1:0", "--api-keys", f"web:{KEY}", "--cors-origins", f"{SHOP}/")
    yield service
    service.kill()


def test_a_key_opens_its_own_namespace_and_stays_out_of_the_log(guarded, client):
    elsewhere = {"name": car_study(client).name}
    assert call(guarded, "StudyService/GetStudy", elsewhere).error == (401, "unauthenticated")
    assert call(guarded, "StudyService/GetStudy", elsewhere, authorization=f"Bearer {KEY}").error == (404, "not_found")
    send(guarded, "GET", f"/?key={KEY}")
    assert '"code": "UNAUTHENTICATED"' in guarded.log.read_text()
    assert KEY not in guarded.log.read_text()


def test_a_stranger_is_refused_before_the_body_is_read(guarded):
    # The body that is announced never comes, so a service that read it would not reply.
    reply = call(guarded, "StudyService/CreateStudy", b"", content_length=str(60 * 2**20))
    assert reply.error == (401, "unauthenticated")


def test_an_unchecked_token_gets_only_a_small_request_parsed(guarded):
    large, made_up = {"name": "x" * 100_000}, "Bearer session~web~made-up"
    assert call(guarded, "SessionService/GetSession", large, authorization=made_up).error == (429, "resource_exhausted")
    assert call(guarded, "StudyService/GetStudy", large, authorization=made_up).error == (403, "permission_denied")


def test_a_link_holds_a_token_for_its_own_session_only(guarded):
    with Client(guarded.address, api_key=KEY) as client:
        study = car_study(client)
        mine, other = study.start_session("mine"), study.start_session("other")
        token = mine.token()
        assert mine.link(f"{SHOP}/ask/") == f"{SHOP}/ask/#token={token}&session={study.name}/sessions/mine"
        with pytest.raises(DruthersError, match="base_url"):
            mine.link("127.0.0.1:8080")
    replies = [
        call(guarded, "SessionService/GetSession", {"name": each.name}, authorization=f"Bearer {token}")
        for each in (mine, other)
    ]
    assert [reply.status for reply in replies] == [200, 403]


def test_a_listed_origin_may_call_and_read_errors(guarded):
    preflight = send(guarded, "OPTIONS", LIST_STUDIES, origin=SHOP, access_control_request_method="POST")
    assert (preflight.status, preflight.headers["access-control-allow-origin"]) == (200, SHOP)
    assert "authorization" in preflight.headers["access-control-allow-headers"]
    refused = call(guarded, "StudyService/ListStudies", {}, origin=SHOP)
    assert (refused.status, refused.headers["access-control-allow-origin"]) == (401, SHOP)
    assert send(guarded, "GET", "/").headers["content-security-policy"].endswith(f"frame-ancestors {SHOP}")


def test_a_listed_origin_may_send_the_protocols_headers_and_read_a_refusal(guarded):
    asked = {
        "access_control_request_method": "POST",
        "access_control_request_headers": "authorization,connect-timeout-ms,content-type,grpc-timeout,x-grpc-web",
    }
    assert send(guarded, "OPTIONS", LIST_STUDIES, origin=SHOP, **asked).status == 200
    refused = call(guarded, "StudyService/Nothing", {}, origin=SHOP)
    assert (refused.error, refused.headers["access-control-allow-origin"]) == ((404, "unimplemented"), SHOP)
    assert "grpc-status-details-bin" in refused.headers["access-control-expose-headers"]


def test_every_kind_of_reply_has_the_security_headers(guarded, service):
    replies = [
        send(service, "HEAD", "/"),
        send(service, "POST", "/"),
        send(service, "GET", "/", host="other.example"),
        call(service, "StudyService/ListStudies", {}),
        send(guarded, "OPTIONS", LIST_STUDIES, origin=SHOP, access_control_request_method="POST"),
    ]
    assert [reply.status for reply in replies] == [200, 405, 403, 200, 200]
    for reply in replies:
        assert (reply.headers["cache-control"], reply.headers["x-content-type-options"]) == ("no-store", "nosniff")


@pytest.mark.parametrize("origin", ["https://other.example", f"{SHOP}.other.example", "null"])
def test_other_origins_fail_the_preflight(guarded, service, origin):
    for each in (guarded, service):
        reply = send(each, "OPTIONS", LIST_STUDIES, origin=origin, access_control_request_method="POST")
        assert (reply.error, reply.headers["access-control-allow-origin"]) == ((403, "permission_denied"), None)


@pytest.mark.parametrize(
    "content_type",
    [None, "text/plain", "text/plain; application/json", "application/x-www-form-urlencoded", "multipart/form-data"],
)
def test_what_a_browser_sends_without_a_preflight_is_refused(service, content_type):
    assert call(service, "StudyService/ListStudies", {}, content_type=content_type).status == 415


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:1", 200), ("[::1]:1", 200), ("[::1]", 200), ("other.example:1", 403), ("127.0.0.1.example", 403)],
)
def test_without_keys_only_loopback_names_are_answered(service, guarded, host, status):
    assert call(service, "StudyService/ListStudies", {}, host=host).status == status
    assert call(guarded, "StudyService/ListStudies", {}, host=host, authorization=f"Bearer {KEY}").status == 200


def test_the_page_comes_with_a_strict_policy_and_nothing_else_is_served(service):
    page = send(service, "GET", "/")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert (page.headers["referrer-policy"], page.headers["x-content-type-options"]) == ("no-referrer", "nosniff")
    policy = page.headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe" not in policy
    assert send(service, "GET", "/interview.js").headers["content-type"].startswith("text/javascript")
    assert send(service, "GET", "/../auth.py").status == 404


def test_origins_are_read_as_browsers_send_them():
    assert parse_origins("HTTPS://Shop.example:443/, http://[::1]:8080 *") == (SHOP, "http://[::1]:8080", "*")
    for mistake in ("shop.example", f"{SHOP}/page", "https://*.example"):
        with pytest.raises(ValueError, match="is not"):
            parse_origins(mistake)
