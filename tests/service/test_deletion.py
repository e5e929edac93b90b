"""Deleting, and retention."""

import time

import pytest
from grpc import StatusCode

from druthers.client import Client
from druthers.store import keys
from tests.calls import failure
from tests.samples import CARS, car_study, go_through
from tests.stack import wait_until


def traces(stack, word):
    """The keys that have this word in their name, or among their members or values."""
    readers = {
        b"zset": lambda key: stack.redis.zrange(key, 0, -1),
        b"set": stack.redis.smembers,
        b"hash": stack.redis.hvals,
        b"list": lambda key: stack.redis.lrange(key, 0, -1),
    }
    return {
        key.decode()
        for key in stack.redis.scan_iter("druthers*", 1000)
        if word.encode() in b" ".join([key, *readers.get(stack.redis.type(key), lambda _: [])(key)])
    }


def used_session(study, session_id=""):
    session = study.start_session(session_id)
    go_through(session, most=3)
    session.undo()
    session.record([("Golf", "Polo")])
    session.summary()
    session.predict([("Golf", "Polo")])
    return session


def test_deleting_a_session_removes_every_key_and_spares_its_neighbour(stack, client):
    study = car_study(client)
    neighbour, session = used_session(study), used_session(study, "forget-me")
    kinds = {part for key in traces(stack, "forget-me") for part in key.split(":")}
    assert kinds >= {
        "answers",
        "receipts",
        "derived",
        "job",
        "posterior",
        "jobs",
        "receipt-order",
        "activity",
        "session-ids",
    }
    session.delete()
    # A job that is still in a queue goes as soon as a worker looks at it.
    wait_until(lambda: not traces(stack, "forget-me"), "the queues to empty", 20)
    assert failure(session.next_question).code is StatusCode.NOT_FOUND
    assert len(neighbour.answers) == 3


def test_deleting_a_study_removes_every_key(stack, client):
    study = car_study(client, study_id="forget-us")
    uid = stack.keys_of(study).uid
    for _ in range(2):
        used_session(study)
    study.update_alternatives({"Arteon": CARS["Passat"] | {"price": 45_000}})
    study.fit_population().simulate_market({"Golf": CARS["Golf"]})
    study.start_session().next_question()
    study.delete()
    wait_until(lambda: not traces(stack, uid) | traces(stack, "forget-us"), "the queues to empty", 20)


@pytest.fixture
def own_client(own_stack):
    with Client(own_stack.service().address) as connected:
        yield connected


def test_a_deletion_that_was_cut_short_is_ended_by_any_service(own_stack, own_client):
    study = car_study(own_client)
    uid = own_stack.keys_of(study).uid
    for _ in range(3):
        study.start_session().record([("Golf", "Polo")])
    # Makes this Redis fail at the step that starts to remove the sessions.
    own_stack.redis.execute_command("ACL", "SETUSER", "default", "-zrange")
    study.delete()
    assert failure(own_client.get_study, study.name).code is StatusCode.NOT_FOUND
    own_stack.redis.execute_command("ACL", "SETUSER", "default", "+@all")
    assert keys.TRASH in traces(own_stack, uid)
    own_stack.service()
    wait_until(lambda: not traces(own_stack, uid), "the sweep", 20)


def test_retention_is_off_unless_asked_for_and_goes_by_the_last_change(own_stack, own_client):
    study = car_study(own_client)
    sessions = [study.start_session(name) for name in ("idle", "revived", "young")]
    own = own_stack.keys_of(study)
    for name, days in {"idle": 31, "revived": 31, "young": 29}.items():
        own_stack.redis.zadd(keys.ACTIVITY, {own.session(name).key: (time.time() - days * 86_400) * 1000})
    sessions[1].record([("Golf", "Polo")])
    own_stack.service()
    assert len(study.sessions()) == 3
    own_stack.service("--retention-days", "30")
    wait_until(lambda: not traces(own_stack, "idle"), "the idle session to go", 20)
    assert [session.name for session in study.sessions()] == [session.name for session in sessions[1:]]
