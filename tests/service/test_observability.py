"""Health, reflection, metrics and logs."""

import grpc
import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from tests.calls import call, failure, health
from tests.samples import car_study
from tests.stack import metric, wait_until

SERVICES = {"druthers.v1.StudyService", "druthers.v1.SessionService", "druthers.v1.PopulationService"}


@pytest.mark.parametrize("name", ["", "liveness", "readiness", *sorted(SERVICES)])
def test_health_is_reported_under_each_name(service, name):
    wait_until(lambda: health(service, name) == "SERVING", "health", 10)


def test_reflection_describes_every_service(service):
    with grpc.insecure_channel(service.address) as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert set(database.get_services()) >= SERVICES | {"grpc.health.v1.Health"}
        assert database.FindFileContainingSymbol("druthers.v1.SessionService").name == "druthers/v1/session.proto"


def test_metrics_count_calls_waits_and_search_depths(service, client):
    def readings():
        return [
            metric(service, "druthers_calls_total", method="GetStudy", code="NOT_FOUND"),
            metric(service, "druthers_call_seconds_count", method="GetNextQuestion"),
            metric(service, "druthers_wait_seconds_count", kind="question"),
            metric(service, "druthers_search_depth_count"),
            metric(service, "druthers_search_depth_sum"),
        ]

    before = readings()
    failure(client.get_study, "studies/absent")
    car_study(client, iterations=8, max_questions=2).start_session().next_question()
    assert [now - then for now, then in zip(readings(), before, strict=True)] == [1, 1, 1, 1, 2]
    assert metric(service, "druthers_workers", queue="questions") >= 1


def test_a_request_id_is_followed_into_the_worker_and_ahead(stack, service, client):
    session, trace = car_study(client).start_session(), "order-4711"
    call(service, "GetNextQuestion", name=session.name, headers={"x-request-id": trace})

    def jobs():
        return {job["kind"] for process in stack.processes for job in process.entries(trace=trace, message="Job")}

    wait_until(lambda: jobs() == {"question", "ahead"}, "the jobs in the worker's log", 20)
    (entry,) = service.entries(trace=trace)
    assert entry.items() >= {"level": "info", "method": "GetNextQuestion", "code": "OK", "namespace": "default"}.items()


def test_an_odd_request_id_is_replaced(service):
    call(service, "ListStudies", page_size=1, headers={"x-request-id": '"}{ forged entry'})
    assert "forged entry" not in service.log.read_text()
