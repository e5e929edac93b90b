"""Names, pages and idempotent writes, with the generated stubs that any language would use."""

import secrets

import grpc
import pytest

from druthers.client.encoding import study_request
from druthers.v1 import population_pb2, population_pb2_grpc, session_pb2, session_pb2_grpc, study_pb2, study_pb2_grpc
from tests.samples import CAR_CRITERIA, CARS, car_study, random_table


@pytest.fixture(scope="module")
def channel(service):
    with grpc.insecure_channel(service.address) as opened:
        yield opened


@pytest.fixture
def studies(channel):
    return study_pb2_grpc.StudyServiceStub(channel)


@pytest.fixture
def sessions(channel):
    return session_pb2_grpc.SessionServiceStub(channel)


def code_of(method, request):
    with pytest.raises(grpc.RpcError) as failure:
        method(request)
    return failure.value.code().name


def pages(method, request):
    while (response := method(request)).next_page_token:
        yield response
        request.page_token = response.next_page_token
    yield response


def test_creating_and_deleting_are_safe_to_repeat(studies, sessions):
    create = study_request(CARS, CAR_CRITERIA, None, (), {})
    create.request_id = secrets.token_hex(8)
    study = studies.CreateStudy(create).study
    assert studies.CreateStudy(create).study == study
    create.study.title = "another"
    assert code_of(studies.CreateStudy, create) == "INVALID_ARGUMENT"

    start = session_pb2.CreateSessionRequest(parent=study.name, session_id="ann", request_id="1")
    assert sessions.CreateSession(start) == sessions.CreateSession(start)
    start.request_id = "2"
    assert code_of(sessions.CreateSession, start) == "ALREADY_EXISTS"

    delete = session_pb2.DeleteSessionRequest(name=f"{study.name}/sessions/ann", request_id="3")
    sessions.DeleteSession(delete)
    again = sessions.CreateSession(start).session
    sessions.DeleteSession(delete)
    assert sessions.GetSession(session_pb2.GetSessionRequest(name=again.name)).session == again

    for _ in range(2):
        studies.DeleteStudy(study_pb2.DeleteStudyRequest(name=study.name, request_id="4"))
    assert code_of(studies.DeleteStudy, study_pb2.DeleteStudyRequest(name=study.name, request_id="5")) == "NOT_FOUND"
    assert code_of(sessions.GetSession, session_pb2.GetSessionRequest(name=again.name)) == "NOT_FOUND"


def test_a_repeated_write_is_applied_once_even_after_later_ones(client, sessions):
    session = car_study(client).start_session()
    question, pair = session.next_question(), [study_pb2.Alternative(id=name) for name in ("Up", "Golf")]
    record = session_pb2.RecordChoicesRequest(
        name=session.name, choices=[{"options": pair, "option_id": "Up"}], request_id="r"
    )
    answer = session_pb2.AnswerQuestionRequest(
        name=session.name, question_id=question.id, outcome="OUTCOME_TIE", request_id="a"
    )
    undo = session_pb2.UndoAnswerRequest(name=session.name, request_id="u")
    for _ in range(2):
        sessions.RecordChoices(record)
        sessions.AnswerQuestion(answer)
        sessions.UndoAnswer(undo)
    assert [each.chosen for each in session.answers] == ["Up"]
    answer.outcome = session_pb2.OUTCOME_SKIP
    assert code_of(sessions.AnswerQuestion, answer) == "INVALID_ARGUMENT"


def test_a_repeated_catalogue_change_or_fit_is_applied_once(client, studies, channel):
    name = car_study(client).name
    change = study_pb2.UpdateAlternativesRequest(parent=name, remove_ids=["Up"], request_id="x")
    assert [studies.UpdateAlternatives(change).study.revision for _ in range(2)] == [2, 2]
    fit, request = population_pb2_grpc.PopulationServiceStub(channel).FitPopulation, population_pb2.FitPopulationRequest
    names = [fit(request(parent=name, request_id=each)).population.name for each in "xxy"]
    assert names == [f"{name}/populations/{version}" for version in (1, 1, 2)]


def test_an_unset_answer_never_means_the_first_option(client, sessions):
    session = car_study(client).start_session()
    unset = session_pb2.AnswerQuestionRequest(name=session.name, question_id=session.next_question().id)
    assert code_of(sessions.AnswerQuestion, unset) == "INVALID_ARGUMENT"
    unset.outcome = session_pb2.OUTCOME_CHOICE
    assert code_of(sessions.AnswerQuestion, unset) == "INVALID_ARGUMENT"


def test_lists_come_in_pages(client, studies, sessions):
    study = car_study(client)
    made = [study.start_session(name).name for name in "abcde"]
    found = list(pages(sessions.ListSessions, session_pb2.ListSessionsRequest(parent=study.name, page_size=2)))
    assert [[each.name for each in page.sessions] for page in found] == [made[:2], made[2:4], made[4:]]
    found = list(pages(studies.ListAlternatives, study_pb2.ListAlternativesRequest(parent=study.name, page_size=3)))
    assert [[each.id for each in page.alternatives] for page in found] == [sorted(CARS)[:3], sorted(CARS)[3:]]
    listed = [
        each.name
        for page in pages(studies.ListStudies, study_pb2.ListStudiesRequest(page_size=7))
        for each in page.studies
    ]
    assert listed == sorted(set(listed))
    assert study.name in listed
    assert code_of(studies.ListStudies, study_pb2.ListStudiesRequest(page_token="?")) == "INVALID_ARGUMENT"


def test_a_rankings_pages_fit_together_or_fail(client, sessions):
    session = client.create_study(*random_table(250, 3)).start_session()
    request = session_pb2.GetSummaryRequest(name=session.name)
    found = [[each.alternative.id for each in page.summary.ranking] for page in pages(sessions.GetSummary, request)]
    assert list(map(len, found)) == [100, 100, 50]
    assert [name for page in found for name in page] == [entry.id for entry in session.summary(top=None).ranking]
    session.record([("item 1", "item 2")])
    assert code_of(sessions.GetSummary, request) == "ABORTED"
