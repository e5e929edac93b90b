"""The API over HTTP: its protocols and its errors."""

import base64
import gzip
import json
import struct

import pytest
from google.rpc.status_pb2 import Status

from druthers.client import DruthersError
from druthers.v1.study_pb2 import GetStudyRequest, GetStudyResponse
from tests.samples import CARS, car_study
from tests.stack import metric
from tests.web.calls import LIST_STUDIES, call, send


def grpc_web(service, method, request):
    """The reply's messages and its trailers."""
    data = request.SerializeToString()
    rest = call(service, method, struct.pack(">BI", 0, len(data)) + data, content_type="application/grpc-web").body
    frames = []
    while rest:
        end = 5 + struct.unpack(">I", rest[1:5])[0]
        frames.append(rest[5:end])
        rest = rest[end:]
    return frames[:-1], dict(line.split(": ", 1) for line in frames[-1].decode().splitlines())


def test_a_json_interview_is_the_one_that_grpc_sees(service, client):
    session = car_study(client, max_questions=3).start_session()
    progress, chosen = call(service, "SessionService/GetNextQuestion", {"name": session.name}).json["progress"], []
    assert progress["answered"] == 0
    while question := progress.get("question"):
        option = question["options"][0]
        assert option["values"] == CARS[option["id"]]
        chosen.append(option["id"])
        request = {"name": session.name, "question_id": question["id"], "optionId": option["id"]}
        progress = call(service, "SessionService/AnswerQuestion", request).json["progress"]

    assert progress["stopReason"] == "STOP_REASON_MAX_QUESTIONS"
    assert [answer.chosen for answer in session.answers] == chosen
    ranking = call(service, "SessionService/GetSummary", {"name": session.name}).json["summary"]["ranking"]
    assert [each["alternative"]["id"] for each in ranking] == [each.id for each in session.summary().ranking]


def test_binary_connect_and_grpc_web_give_the_same_message(service, client):
    request = GetStudyRequest(name=car_study(client, title="Ünïcode 車").name)
    binary = call(service, "StudyService/GetStudy", request.SerializeToString(), content_type="application/proto")
    messages, trailers = grpc_web(service, "StudyService/GetStudy", request)
    assert trailers["grpc-status"] == "0"
    assert [GetStudyResponse.FromString(each).study.title for each in (binary.body, *messages)] == ["Ünïcode 車"] * 2


def test_errors_have_the_message_and_details_of_grpc(service, client):
    with pytest.raises(DruthersError) as over_grpc:
        client.get_study("nonsense")
    reply = call(service, "StudyService/GetStudy", {"name": "nonsense"})
    assert reply.error == (400, "invalid_argument")
    assert reply.json["message"] == over_grpc.value.message
    assert reply.detail("ErrorInfo").reason == over_grpc.value.reason
    assert reply.detail("BadRequest").field_violations[0].field == "name"

    messages, trailers = grpc_web(service, "StudyService/GetStudy", GetStudyRequest(name="nonsense"))
    status = Status.FromString(base64.b64decode(trailers["grpc-status-details-bin"] + "=="))
    assert (messages, trailers["grpc-status"], status.message) == ([], "3", over_grpc.value.message)
    assert len(status.details) == 2


def test_an_unknown_field_is_refused_by_name_and_counted(service):
    def refusals():
        return metric(service, "druthers_calls_total", method="CreateStudy", code="INVALID_ARGUMENT")

    before = refusals()
    reply = call(service, "StudyService/CreateStudy", {"study": {"settings": {"maxQuestion": 3}}}, x_request_id="typo")
    assert reply.error == (400, "invalid_argument")
    assert '"maxQuestion"' in reply.json["message"]
    assert refusals() == before + 1
    assert '"trace": "typo", "method": "CreateStudy", "code": "INVALID_ARGUMENT"' in service.log.read_text()


MALFORMED = {
    "empty": b"",
    "cut short": b'{"study": ',
    "a list": b"[]",
    "null": b"null",
    "not UTF-8": b'{"studyId": "\xff"}',
    "half a surrogate": b'{"studyId": "\\ud800"}',
    "half a surrogate in a name": b'{"\\ud800": 1}',
    "a repeated field": b'{"studyId": "a", "studyId": "b"}',
    "a wrong type": b'{"study": 7}',
    "an unknown constant": b'{"study": {"settings": {"goal": "GOAL_FUN"}}}',
    "a huge number": b'{"alternatives": [{"values": {"a": 1' + b"0" * 400 + b"}}]}",
    "deep nesting": b'{"alternatives": [{"values": {"a": ' + b"[" * 50_000 + b"]" * 50_000 + b"}}]}",
}


@pytest.mark.parametrize("body", MALFORMED.values(), ids=MALFORMED)
def test_malformed_json_is_an_invalid_argument(service, body):
    reply = call(service, "StudyService/CreateStudy", body)
    assert reply.error == (400, "invalid_argument")
    assert len(reply.json["message"]) < 500


@pytest.mark.parametrize(
    "headers", [{"content_type": "application/proto"}, {"content_encoding": "gzip"}, {"connect_timeout_ms": "soon"}]
)
def test_other_malformed_requests_are_invalid_arguments(service, headers):
    assert call(service, "StudyService/ListStudies", b"{}", **headers).error == (400, "invalid_argument")


def test_a_header_in_a_legacy_encoding_does_no_harm(service):
    assert call(service, "StudyService/ListStudies", {}, user_agent=b"caf\xe9").status == 200


def test_wrong_paths_verbs_and_content_types_say_what_is_right(service):
    assert call(service, "StudyService/Nothing", {}).error == (404, "unimplemented")
    assert send(service, "GET", LIST_STUDIES + "?encoding=json&message={}").headers["allow"] == "POST"
    reply = call(service, "StudyService/ListStudies", {}, content_type="application/grpc")
    assert reply.error == (415, "invalid_argument")
    assert "application/json" in reply.json["message"]


def test_a_request_may_have_64_mib_however_it_is_compressed(service):
    fits = b"{" + b" " * 5 * 2**20 + b"}"
    assert call(service, "StudyService/ListStudies", fits).status == 200
    too_large = gzip.compress(b"{" + b" " * 64 * 2**20 + b"}", compresslevel=1)
    reply = call(service, "StudyService/ListStudies", too_large, content_encoding="gzip")
    assert reply.error == (429, "resource_exhausted")


def test_a_large_catalogue_goes_in_and_out_as_json(service):
    empty = {"imageUrl": "", "title": "", "url": "", "group": "", "vectors": {}}
    alternatives = [{"id": f"item {row:04}", "values": {"size": row}} | empty for row in range(1000)]
    study = {"criteria": [{"name": "size", "kind": "CRITERION_KIND_MAX"}]}
    name = call(service, "StudyService/CreateStudy", {"study": study, "alternatives": alternatives}).json["study"][
        "name"
    ]
    reply = call(service, "StudyService/ListAlternatives", {"parent": name, "pageSize": 1000}, accept_encoding="gzip")
    assert json.loads(gzip.decompress(reply.body))["alternatives"] == alternatives
