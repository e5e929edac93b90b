"""Opening and closing the HTTP port."""

import signal
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from druthers.client import Client
from tests.samples import car_study
from tests.stack import wait_until
from tests.web.calls import LIST_STUDIES, call, send


def test_the_ready_line_names_the_ports_in_order(service):
    assert list(service.addresses) == ["grpc", "http", "metrics"]


def test_a_port_in_use_is_named(stack, service):
    taken = service.addresses["http"]
    with pytest.raises(RuntimeError, match=f"Error: cannot listen on {taken}: the address is in use"):
        stack.service("--http", taken)


def test_a_service_without_the_port_loads_no_http_library():
    probe = "import sys, druthers.cli.serve; print(sorted({'connectrpc', 'starlette', 'uvicorn'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "[]\n"


def test_mutual_tls_admits_only_its_own_clients(stack, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    identity = authority.issue_cert("127.0.0.1")
    identity.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    identity.private_key_pem.write_to_path(tmp_path / "key.pem")
    files = ["--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"]
    service = stack.service("--http", "127.0.0.1:0", *files, "--tls-client-ca", tmp_path / "ca.pem")
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")

    for refused in (None, context):
        with pytest.raises((ConnectionError, ssl.SSLError)):
            call(service, "StudyService/ListStudies", {}, tls=refused)
    authority.issue_cert("client").configure_cert(context)
    assert call(service, "StudyService/ListStudies", {}, tls=context).status == 200
    service.kill()


def test_sigterm_lets_a_call_in_flight_finish(stack):
    service = stack.service("--http", "127.0.0.1:0")

    def port_is_closed():
        try:
            send(service, "GET", "/")
        except ConnectionError:
            return True

    def slow_body():
        yield b"{"
        send(service, "GET", "/")  # By this reply, the service has also taken the call.
        service.signal(signal.SIGTERM)
        wait_until(port_is_closed, "the port to close")
        yield b"}"

    assert send(service, "POST", LIST_STUDIES, slow_body(), content_type="application/json").status == 200
    assert service.popen.wait(30) == 0
    assert "Traceback" not in service.log.read_text()


def test_the_deadline_and_the_rate_limit_hold(own_stack):
    service = own_stack.service("--http", "127.0.0.1:0", "--rate-limit", "5")
    with Client(service.address) as client:
        session = {"name": car_study(client).start_session().name}
    late = call(service, "SessionService/GetNextQuestion", session, connect_timeout_ms="1000")
    assert (late.error, late.detail("ErrorInfo").reason) == ((503, "unavailable"), "NO_WORKER")

    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda _: call(service, "SessionService/GetSession", session), range(40)))
    limited = next(reply for reply in replies if reply.status == 429)
    assert limited.detail("RetryInfo").retry_delay.ToMilliseconds() <= 1000
