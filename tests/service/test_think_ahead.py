"""Computing the next question while the person reads."""

import pytest

from druthers.client import TIE, Client
from tests.calls import call
from tests.samples import car_study, first, random_table
from tests.stack import metric, wait_until


@pytest.fixture
def worker(stack):
    """The shared one, once it has nothing left to do for other tests."""

    def busy():
        jobs = stack.jobs("queued") | stack.jobs("running")
        return any(int(job[b"lease"]) > stack.redis.time()[0] * 1000 for job in jobs.values())

    wait_until(lambda: not busy(), "an idle worker")
    return next(process for process in stack.processes if "worker" in process.command)


def guesses(stack, session, state):
    own = session.name.rpartition("/")[2].encode()
    return [job for key, job in stack.jobs(state).items() if own in key and job[b"queue"] == b"think-ahead"]


def outcomes(service):
    return [metric(service, "druthers_think_ahead_total", result=result) for result in ("hit", "miss")]


@pytest.mark.parametrize("side", [0, 1])
def test_either_answer_is_served_without_a_worker(stack, service, client, worker, side):
    session, (hits, misses) = car_study(client, seed=1).start_session(), outcomes(service)
    question = session.next_question()
    wait_until(lambda: len(guesses(stack, session, "done")) == 2, "both guesses")
    with worker.frozen():
        assert session.answer(question, question.options[side]).number == 2
    assert outcomes(service) == [hits + 1, misses]


def test_an_answer_that_was_not_guessed_is_computed_on_demand(service, client):
    session, (hits, misses) = car_study(client).start_session(), outcomes(service)
    assert session.answer(session.next_question(), TIE).number == 2
    assert outcomes(service) == [hits, misses + 1]


def test_a_guess_is_the_very_question_that_would_be_computed_on_demand(stack, client, worker):
    study, plain = client.create_study(*random_table(20, 3), seed=5, iterations=4), stack.service("--no-think-ahead")
    with Client(plain.address) as other:
        ahead, on_demand = study.start_session(), other.get_study(study.name).start_session()
        question = on_demand.next_question()
        assert ahead.next_question() == question
        wait_until(lambda: len(guesses(stack, ahead, "done")) == 2, "both guesses")
        assert ahead.answer(question, first(question)) == on_demand.answer(question, first(question))
        assert not guesses(stack, on_demand, "done")
    plain.kill()


def test_a_guess_about_an_older_catalogue_is_not_shown(stack, client, worker):
    study = client.create_study(*random_table(20, 3), seed=5, iterations=4)
    twin, session = study.start_session(), study.start_session()
    question = session.next_question()
    wait_until(lambda: len(guesses(stack, session, "done")) == 2, "both guesses")
    guessed = {option.id for option in twin.answer(twin.next_question(), first(question)).options}
    removed = guessed - {option.id for option in question.options}
    study.update_alternatives(remove=removed)
    assert not removed & {option.id for option in session.answer(question, first(question)).options}


def test_a_long_guess_is_abandoned_for_a_person_who_waits(stack, service, client, worker):
    reader = client.create_study(*random_table(50, 6), time_budget_ms=1500).start_session()
    newcomer = car_study(client).start_session()
    call(service, "GetNextQuestion", name=reader.name, headers={"x-request-id": "reader"})
    wait_until(lambda: guesses(stack, reader, "running"), "a guess to start")
    assert newcomer.next_question().number == 1
    assert worker.entries(trace="reader", ahead=True)[0]["outcome"] == "abandoned"
    reader.delete()
