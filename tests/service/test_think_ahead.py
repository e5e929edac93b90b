"""Computing the next question while the person reads."""

import pytest

from druthers.client import TIE, Client
from tests.calls import call
from tests.samples import car_study, first, random_table, slow_study
from tests.stack import metric, wait_until


@pytest.fixture
def worker(stack):
    """The shared one, once it has nothing left to do for other tests."""

    def busy():
        jobs = stack.jobs("queued") | stack.jobs("running")
        return any(int(job[b"wanted"]) > stack.redis.time()[0] * 1000 for job in jobs.values())

    wait_until(lambda: not busy(), "an idle worker")
    return next(process for process in stack.processes if "worker" in process.command)


def ahead(stack, study, state="done"):
    return [job for job in stack.jobs(state, study).values() if job.get(b"lane") == b"think-ahead"]


def outcomes(service):
    return [metric(service, "druthers_think_ahead_total", result=result) for result in ("hit", "miss")]


@pytest.mark.parametrize("side", [0, 1])
def test_either_answer_is_served_without_a_worker(stack, service, client, worker, side):
    study, (hits, misses) = car_study(client, seed=1), outcomes(service)
    session = study.start_session()
    question = session.next_question()
    wait_until(lambda: ahead(stack, study), "both answers' questions")
    with worker.frozen():
        assert session.answer(question, question.options[side]).number == 2
    assert outcomes(service) == [hits + 1, misses]


def test_an_answer_that_was_not_foreseen_is_computed_on_demand(service, client):
    session, (hits, misses) = car_study(client).start_session(), outcomes(service)
    assert session.answer(session.next_question(), TIE).number == 2
    assert outcomes(service) == [hits, misses + 1]


def test_a_question_planned_ahead_is_the_very_one_that_would_be_computed_on_demand(stack, client, worker):
    plain = stack.service("--no-think-ahead")
    with Client(plain.address) as other:
        studies = [each.create_study(*random_table(20, 3), seed=5, iterations=4) for each in (client, other)]
        early, on_demand = (study.start_session() for study in studies)
        question = on_demand.next_question()
        assert early.next_question() == question
        wait_until(lambda: ahead(stack, studies[0]), "both answers' questions")
        assert early.answer(question, first(question)) == on_demand.answer(question, first(question))
        assert not ahead(stack, studies[1])
    plain.kill()


@pytest.mark.parametrize("change", ["removed", "repriced"])
def test_a_question_planned_ahead_is_checked_against_the_catalogue_as_it_is_shown(stack, client, worker, change):
    alternatives, criteria = random_table(200, 3)
    study = client.create_study(alternatives, criteria, seed=5, iterations=4)
    twin, session = study.start_session(), study.start_session()
    question = session.next_question()
    wait_until(lambda: ahead(stack, study), "both answers' questions")
    planned = twin.answer(twin.next_question(), first(question)).options[0]
    # Too small a change for the plans to be set aside as a whole.
    if change == "removed":
        study.update_alternatives(remove=[planned.id])
    else:
        study.update_alternatives({planned.id: planned.values | {"c0": planned.values["c0"] + 1e-6}})
    replacement = session.answer(question, first(question))
    assert planned not in replacement.options
    # The new plan has taken the old one's place, so later people need no worker again.
    with worker.frozen():
        later = study.start_session()
        assert later.answer(later.next_question(), first(question)) == replacement


def test_a_long_search_ahead_is_abandoned_for_a_person_who_waits(stack, service, client, worker):
    study = slow_study(client)
    newcomer = car_study(client).start_session()
    call(service, "GetNextQuestion", name=study.start_session().name, headers={"x-request-id": "reader"})
    wait_until(lambda: ahead(stack, study, "running"), "the search to start")
    assert newcomer.next_question().number == 1
    assert worker.entries(trace="reader", kind="ahead")[0]["outcome"] == "abandoned"
    study.delete()


def test_one_job_plans_both_answers_and_the_next_person_needs_none(stack, service, client, worker):
    def sources():
        return [metric(service, "druthers_questions_total", source=each) for each in ("waited", "ahead", "shared")]

    study, before = car_study(client, seed=1, max_questions=2), sources()
    for _ in range(2):
        session = study.start_session()
        question = session.next_question()
        wait_until(lambda: ahead(stack, study), "both answers' questions")
        session.answer(question, min(question.options, key=lambda option: option.id))
    assert [now - then for now, then in zip(sources(), before, strict=True)] == [1, 1, 2]
    assert (len(ahead(stack, study)), len(stack.jobs("done", study))) == (1, 4)


def test_thinking_ahead_for_one_person_ends_once_they_have_answered(stack, service, client, worker):
    study = slow_study(client, goal="model", max_questions=2)
    session = study.start_session()
    reply = call(service, "GetNextQuestion", name=session.name, headers={"x-request-id": "quick"})
    wait_until(lambda: ahead(stack, study, "running"), "the search to start")
    session.update(max_questions=1)
    call(service, "AnswerQuestion", name=session.name, question_id=reply.progress.question.id, outcome="OUTCOME_TIE")
    (entry,) = wait_until(lambda: worker.entries(trace="quick", kind="ahead"), "the job to end")
    assert entry["outcome"] == "abandoned"
