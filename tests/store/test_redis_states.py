"""A Redis that is up, but full, demoted or restricted."""

import re
import time
from pathlib import Path

import pytest

from druthers.client import TIE, Client
from druthers.store import keys
from tests.calls import call, failure, health
from tests.failover import ReplicatedStack
from tests.samples import car_study, go_through
from tests.stack import wait_until


def test_a_full_redis_refuses_answers_but_all_else_starts_reads_and_deletes(own_stack):
    first, worker = own_stack.service("--no-think-ahead"), own_stack.worker()
    with Client(first.address) as client:
        study, spare = car_study(client), car_study(client)
        session, unwanted, idle = (study.start_session(name) for name in ("kept", "unwanted", "idle"))
        question = session.next_question()
    own_stack.redis.zadd(keys.ACTIVITY, {own_stack.keys_of(study).session("idle").key: (time.time() - 2e5) * 1000})
    first.kill(), worker.kill()
    own_stack.redis.delete(*own_stack.redis.keys("_kombu*"), keys.workers("questions"))
    own_stack.redis.config_set("maxmemory", 1)

    service = own_stack.service("--rate-limit", 1000, "--retention-days", 1)
    own_stack.worker()
    assert [health(service, name) for name in ("", "readiness", "liveness")] == ["NOT_SERVING", "SERVING", "SERVING"]
    assert "maxmemory" in service.entries(message="Redis takes no answers")[0]["error"]
    error = failure(call, service, "AnswerQuestion", name=session.name, question_id=question.id, outcome="OUTCOME_TIE")
    assert (error.reason, error.message) == ("NO_REDIS", "Redis is not available (OutOfMemoryError)")
    with Client(service.address) as client:
        session = client.get_session(session.name)
        assert (session.answers, len(session.summary().ranking)) == ([], 6)
        client.get_session(unwanted.name).delete()
        client.get_study(spare.name).delete()
        (study,) = client.studies()
        wait_until(lambda: [each.name for each in study.sessions()] == [session.name], f"{idle.name} to expire", 10)

        own_stack.redis.config_set("maxmemory", 0)
        assert session.answer(question, TIE).number == 2
    wait_until(lambda: health(service) == "SERVING", "the service to notice", 10)


@pytest.mark.slow
def test_everything_moves_to_the_new_primary_after_a_failover_without_sentinel(tmp_path):
    with ReplicatedStack(tmp_path) as stack:
        service, worker = stack.service("--no-think-ahead"), stack.worker()
        with Client(service.address) as client:
            session = car_study(client).start_session()
            asked = go_through(session, most=2)
            for _ in range(2):
                stack.fail_over()
                asked += go_through(session, most=2)
                stack.follow()
            assert [answer.options for answer in session.answers] == [question.options for question in asked]
        assert (len(asked), worker.popen.poll()) == (6, None)
        wait_until(lambda: health(service) == "SERVING", "the service to look at Redis again", 10)


def test_a_service_on_a_replica_is_not_ready(own_stack):
    service = own_stack.service()
    # Its own port: it follows nothing, and is read-only all the same.
    own_stack.redis.replicaof("127.0.0.1", own_stack.redis_server.port)
    wait_until(lambda: health(service, "readiness") == health(service) == "NOT_SERVING", "the service to notice", 10)


def test_the_documented_redis_user_is_enough_and_a_missing_channel_right_is_reported(own_stack):
    guide = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    own_stack.redis.execute_command(*re.search(r"^ACL SETUSER .*", guide, re.MULTILINE)[0].split())
    own_stack.redis_url = own_stack.redis_url.replace("//", "//druthers:PASSWORD@")
    service, _ = own_stack.service(), own_stack.worker()
    with Client(service.address) as client:
        study = car_study(client, goal="model")
        for _ in range(2):
            go_through(study.start_session(), most=2)
        study.update_alternatives(remove=["Up"])
        assert len(study.start_session().summary().ranking) == 5
        assert not service.entries(level="warning")
        assert [entry for entry in own_stack.redis.acl_log() if entry["object"] != "client|maint_notifications"] == []

        own_stack.redis.execute_command("ACL", "SETUSER", "druthers", "resetchannels")
        assert study.start_session().next_question().number == 1
        wait_until(lambda: "lacks the right &druthers:finished" in service.log.read_text(), "the warning", 10)
        study.delete()
