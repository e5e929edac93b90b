"""Every release opens what every earlier one stored. `record_format` made the files in formats/."""

import json
from base64 import b64decode

import pytest

from druthers.client import NONE, SKIP, TIE, Client
from druthers.store.keys import FORMAT_VERSION
from tests.calls import failure
from tests.samples import first, go_through
from tests.stack import Stack
from tests.store.record_format import ANN, API_KEY, DESIGNED, ENVIRONMENT, FOLDER, NEWCOMER, ask


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1), ids="format {}".format)
def version(request):
    return request.param


@pytest.fixture(scope="module")
def record(version):
    return json.loads((FOLDER / f"{version}.json").read_text())


@pytest.fixture(scope="module")
def running(record, tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("format")) as stack:
        stack.worker()
        yield stack, stack.service("--no-think-ahead", environment=ENVIRONMENT)


@pytest.fixture
def opened(record, running):
    stack, service = running
    stack.redis.delete(*stack.redis.keys("druthers:study:*"), *stack.redis.keys("druthers:namespace:*"), "none")
    for command, key, *arguments in record["keys"]:
        stack.redis.execute_command(command, key, *map(b64decode, arguments))
    return service


def assert_holds(found, recorded, tolerance, path):
    """A later release may add fields, but must keep the recorded ones."""
    if isinstance(recorded, dict):
        for name, part in recorded.items():
            assert_holds(found.get(name), part, tolerance, f"{path}.{name}")
    elif isinstance(recorded, list):
        for index, parts in enumerate(zip(found, recorded, strict=True)):
            assert_holds(*parts, tolerance, f"{path}[{index}]")
    else:
        assert found == pytest.approx(recorded, abs=tolerance), path


@pytest.mark.parametrize(("section", "tolerance"), [("stored", 0), ("computed", 0.1)])
def test_the_recorded_calls_get_the_recorded_replies(record, opened, section, tolerance):
    for method, request, response in record[section]:
        assert_holds(ask(opened, method, request), response, tolerance, method)


def test_the_histories_hold_every_kind_of_answer_and_go_on(opened):
    with Client(opened.address, api_key=API_KEY) as client:
        ann, bob = client.get_session(ANN), client.get_session(DESIGNED)
        assert [answer.chosen for answer in ann.answers][1:3] == [TIE, SKIP]
        assert [answer.recorded for answer in ann.answers] == [False] * 4 + [True] * 2
        assert bob.answers[-1].chosen == NONE
        for session, number in ((ann, 5), (bob, 3)):
            question = session.next_question()
            assert session.answer(question, first(question)).number == number + 1
            assert session.undo() == question
        assert ann.summary().ranking[0].id == "Up"


def test_the_recorded_population_gives_shares_and_format_1_asks_for_a_new_fit_for_more(version, opened):
    with Client(opened.address, api_key=API_KEY) as client:
        population = client.get_population("studies/cars/populations/1")
        market = population.simulate_market(["Up", "Touareg"], rule="randomized-first-choice")
        assert market.shares["Up"].mean > 0.75
        if version == 1:
            assert len(market.warnings) == 1
            assert "Fit it again" in failure(population.utilities).message
        else:
            assert len(population.utilities()) == 7


def test_newcomers_start_from_the_recorded_prior(opened):
    with Client(opened.address, api_key=API_KEY) as client:
        for session in (client.get_session(NEWCOMER), client.get_study("studies/cars").start_session()):
            assert session.population == "studies/cars/populations/1"
            assert session.predict([("Up", "Touareg")])[0] > 0.75
            assert len(go_through(session, most=2)) == 2
