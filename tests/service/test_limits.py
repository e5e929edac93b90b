"""Each limit is refused by name, by a service that has no worker and is killed if it grows past a cap."""

import contextlib
import threading
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import psutil
import pytest
from grpc import StatusCode

from druthers.client import Alternative, Choice, Client
from druthers.v1.session_pb2 import RecordChoicesRequest
from druthers.v1.study_pb2 import CreateStudyRequest, UpdateAlternativesRequest
from tests.calls import bearer, call, failure
from tests.samples import CARS, car_study, random_table
from tests.stack import Stack

CAP_BYTES = 400 * 2**20


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("limits")) as stack:
        service, over = stack.service("--http", "127.0.0.1:0"), threading.Event()

        def enforce():
            with contextlib.suppress(psutil.NoSuchProcess):
                process = psutil.Process(service.popen.pid)
                while not over.wait(0.005):
                    if process.memory_info().rss > CAP_BYTES:
                        process.kill()

        threading.Thread(target=enforce, daemon=True).start()
        yield service
        over.set()


@pytest.fixture
def client(capped):
    with Client(capped.address) as connected:
        yield connected


def record_twice(client):
    session = car_study(client).start_session()
    session.record([("Golf", "Polo")] * 1000)
    session.record([("Golf", "Polo")])


def two_items(client, kind, first, second):
    return client.create_study({"a": {"x": first}, "b": {"x": second}}, {"x": kind})


def record_pages(client, count, weight):
    items, criteria = random_table(100, 1)
    client.create_study(items, criteria).start_session().record([Choice(list(items), "item 0", False, weight)] * count)


def labelled(client, columns, labels, length=1):
    rows = {row: {f"c{column}": f"{row:0{length}}" for column in range(columns)} for row in range(labels)}
    return client.create_study(rows)


LIMITS = {
    "256 dimensions": lambda client: two_items(client, "vector", [0] * 257, [1] * 257),
    "64 tags": lambda client: two_items(client, "tags", list(range(65)), [1]),
    "30,000 labels in all": lambda client: labelled(client, 4, 7501),
    "2,097,152 bytes of labels": lambda client: labelled(client, 1, 9000, length=250),
    "32 names of details": lambda client: car_study(client).update_alternatives(
        [Alternative("Golf", {}, details={f"d{number}": 1 for number in range(33)})]
    ),
    "10,000 ids": lambda client: car_study(client).start_session(exclude=range(10_001)),
    "1,048,576 bytes": lambda client: car_study(client).start_session(exclude=[f"{n:0200}" for n in range(6000)]),
    "1,000 listed values": lambda client: car_study(client).start_session(where={"price": {"in": range(1001)}}),
    "64 names": lambda client: car_study(client).start_session(where={name: {"min": 1} for name in range(65)}),
    "10,000 recorded options": lambda client: record_pages(client, 101, None),
    "25,000 options a call": lambda client: record_pages(client, 251, 0.2),
    "100,000 alternatives": lambda client: client.create_study(*random_table(100_001, 1)),
    "64 criteria": lambda client: client.create_study(*random_table(3, 65)),
    "512 model parameters": lambda client: client.create_study(*random_table(40, 64), segments=9),
    "1,000 prohibited": lambda client: client.create_study(attributes={"a": [1, 2]}, prohibited=[{"a": 1}] * 1001),
    "1,000 answers": record_twice,
    "10,000 pairs": lambda client: car_study(client).start_session().predict([("Golf", "Polo")] * 10_001),
    "10,000 alternatives": lambda client: (
        car_study(client).start_session().score(dict.fromkeys(range(10_001), CARS["Golf"]))
    ),
    "120 alternatives with this policy": lambda client: client.create_study(*random_table(121, 2), policy="pwi"),
    "64 MiB": lambda client: car_study(client, title="x" * 2**26),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_limit_is_refused_by_name(client, limit):
    error = failure(LIMITS[limit], client)
    assert (error.code, error.reason) == (StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED")
    assert f"the limit is {limit}" in error.message


def test_a_market_has_at_most_100_products(capped):
    error = failure(call, capped, "SimulateMarket", products=[{"id": str(number)} for number in range(101)])
    assert "the limit is 100 products" in error.message


def test_a_column_of_unique_labels_is_refused_as_too_many_labels(client):
    rows = {str(number): {"name": f"label {number}"} for number in range(50_000)}
    assert "the limit is 10,000 labels" in failure(client.create_study, rows, {"name": "category"}).message


@pytest.mark.parametrize(
    ("method", "kind"), [("CreateStudy", CreateStudyRequest), ("UpdateAlternatives", UpdateAlternativesRequest)]
)
def test_millions_of_short_rows_are_refused_before_they_are_parsed(capped, method, kind):
    row = kind(alternatives=[{"id": "a", "values": {"price": 1}}]).SerializeToString()
    error = failure(call, capped, method, row * (60 * 2**20 // len(row)))
    assert (error.reason, error.field) == ("LIMIT_EXCEEDED", "alternatives")
    assert "100,000" in error.message


def test_millions_of_criteria_are_refused_before_they_are_parsed(capped):
    request = CreateStudyRequest(study={"criteria": [{"name": "a"}] * 250_000}).SerializeToString()
    # Repeating a message on the wire joins its lists.
    assert failure(call, capped, "CreateStudy", request * 40).field == "criteria"


EMPTY_LEVELS = CreateStudyRequest(study={"criteria": [{"levels": [{}] * 100_000}]})
EMPTY_OPTIONS = RecordChoicesRequest(choices=[{"options": [{}] * 100_000}])
LIST_IN_A_CELL = CreateStudyRequest(alternatives=[{"values": {"price": [None] * 50_000}}])


@pytest.mark.parametrize(
    ("method", "part", "field"),
    [
        ("CreateStudy", EMPTY_LEVELS, "levels"),
        ("RecordChoices", EMPTY_OPTIONS, "options"),
        ("CreateStudy", LIST_IN_A_CELL, "request"),
    ],
    ids=["levels", "options", "cells"],
)
def test_millions_of_entries_within_small_messages_are_refused_before_they_are_parsed(capped, method, part, field):
    data = part.SerializeToString()
    error = failure(call, capped, method, data * (60 * 2**20 // len(data)))
    assert (error.reason, error.field) == ("LIMIT_EXCEEDED", field)


def test_millions_of_entries_in_json_are_refused_before_they_are_parsed(capped):
    body = b'{"study": {"criteria": [{"levels": [' + b"[]," * 20_000_000 + b"[]]}]}}"
    url = f"http://{capped.addresses['http']}/druthers.v1.StudyService/CreateStudy"
    with pytest.raises(HTTPError) as raised:
        urlopen(Request(url, body, {"content-type": "application/json"}), timeout=30)
    assert b"far too many entries" in raised.value.read()


def test_a_token_sends_only_small_messages(capped, client):
    session = car_study(client).start_session()
    error = failure(
        call, capped, "GetSummary", name=session.name, page_token="x" * 70_000, headers=bearer(session.token())
    )
    assert "the limit is 65,536 bytes with a session token" in error.message


@pytest.mark.slow
def test_the_largest_catalogue_is_accepted(client):
    assert client.create_study(*random_table(100_000, 2)).alternative_count == 100_000


def test_a_message_over_64_mib_is_refused_by_the_service_too(capped):
    error = failure(call, capped, "CreateStudy", study={"title": "x" * 2**26})
    assert error.code is StatusCode.RESOURCE_EXHAUSTED
    assert str(2**26) in error.message
