"""The steps of a job's life, taken one at a time in the orders that faults can bring about."""

import asyncio
import json
from dataclasses import replace

import pytest
from celery import Celery

from druthers.store import keys
from druthers.store.board import Board, Status
from druthers.store.claims import Claims
from druthers.store.connection import connect_async
from druthers.store.jobs import MOST_ATTEMPTS, Job, Kind
from druthers.store.queues import TASK, Broker, Queue
from tests.stack import wait_until

ROOM = 3
JOB = Job(Kind.QUESTION, "druthers:study:abc", revision=1, history="h")
GUESS = replace(JOB, base="before")


def other(number):
    return replace(JOB, history=f"other {number}")


class Desk:
    """The service's side and the side of one live worker process."""

    def __init__(self, stack, run):
        self.redis, self.run, self.claims = stack.redis, run, Claims(stack.redis)
        self.connection = connect_async(stack.redis_url)
        self.board = Board(self.connection, ROOM)
        self.redis.hset(JOB.study, "revision", 1)
        self.beat()

    def beat(self, claim=None):
        self.claims.heartbeat("worker", list(Queue), claim)

    def submit(self, job=JOB, queue=Queue.QUESTIONS):
        return self.run(self.board.submit(job, queue)).status

    def start(self, job=JOB, queue=Queue.QUESTIONS):
        assert self.submit(job, queue) is Status.ADMITTED
        return self.claims.claim(job)

    def result(self):
        return self.run(self.board.result(JOB))

    def end_lease(self, job=JOB):
        self.redis.hset(job.key, "lease", 0)
        self.redis.zadd(keys.backlog(Queue.QUESTIONS), {job.key: self.redis.time()[0] * 1000}, xx=True)


@pytest.fixture
def desk(own_stack):
    with asyncio.Runner() as runner:
        found = Desk(own_stack, runner.run)
        yield found
        runner.run(found.connection.aclose())


def test_a_job_is_published_once_however_many_wait_for_it(desk):
    assert [desk.submit(), desk.submit()] == [Status.ADMITTED, Status.PENDING]


def test_a_doubled_message_is_computed_once(desk):
    claim = desk.start()
    assert desk.claims.claim(JOB) is None
    desk.claims.finish(claim, Status.DONE, b"result")
    assert desk.claims.claim(JOB) is None
    assert (desk.submit(), desk.result()) == (Status.DONE, b"result")


def test_a_lost_message_is_sent_again_when_its_lease_ends(desk):
    desk.submit()
    desk.end_lease()
    assert desk.start().attempt == 1


def test_of_two_attempts_the_first_result_stands(desk):
    slow = desk.start()
    desk.end_lease()
    desk.claims.finish(desk.start(), Status.DONE, b"first")
    desk.claims.finish(slow, Status.DONE, b"late")
    desk.beat(slow)
    assert desk.result() == b"first"


@pytest.mark.parametrize("end", [Claims.release, Claims.drop])
def test_a_late_failure_leaves_the_next_attempt_alone(desk, end):
    slow = desk.start()
    desk.end_lease()
    desk.start()
    end(desk.claims, slow)
    assert desk.submit() is Status.PENDING


def test_a_heartbeat_takes_back_a_job_that_was_queued_again_after_an_outage(desk):
    claim = desk.start()
    desk.end_lease()
    assert desk.submit() is Status.ADMITTED
    desk.beat(claim)
    assert desk.claims.claim(JOB) is None


def test_withdrawing_a_job_that_was_published_after_all_keeps_its_result(desk):
    desk.claims.finish(desk.start(), Status.DONE, b"result")
    desk.run(desk.board.withdraw(JOB, Queue.QUESTIONS))
    assert desk.result() == b"result"


def test_attempts_that_end_without_a_word_count_too(desk):
    verdicts = []
    for _ in range(MOST_ATTEMPTS + 1):
        verdicts.append(desk.start().hopeless)
        desk.end_lease()
    assert verdicts == [False] * MOST_ATTEMPTS + [True]


def test_a_result_for_a_deleted_owner_leaves_no_key(desk):
    claim = desk.start()
    desk.redis.delete(JOB.study, JOB.key, JOB.owner.derived)
    desk.beat(claim)
    desk.claims.finish(claim, Status.DONE, b"result")
    assert desk.submit() is Status.ORPHANED
    assert desk.redis.keys("druthers:study:*") == []


def test_a_full_backlog_admits_only_those_who_have_a_place_in_it(desk):
    assert [desk.submit(other(number)) for number in range(ROOM)] == [Status.ADMITTED] * ROOM
    desk.end_lease(other(0))
    assert (desk.submit(), desk.submit(other(0))) == (Status.FULL, Status.ADMITTED)


def test_nothing_is_queued_without_a_worker(desk):
    desk.claims.sign_off("worker", list(Queue))
    assert desk.submit() is Status.UNSERVED
    assert desk.run(desk.board.census()) == dict.fromkeys(Queue, (0, 0))


def test_a_claim_knows_how_many_wait_behind_it(desk):
    desk.submit(other(1))
    desk.submit(other(2))
    assert desk.start().pressure == 2


def test_no_guess_is_queued_while_a_caller_waits(desk):
    desk.submit(other(1))
    assert desk.submit(GUESS, Queue.THINK_AHEAD) is Status.FULL


def test_no_guess_is_started_while_a_caller_waits(desk):
    desk.submit(GUESS, Queue.THINK_AHEAD)
    desk.submit(other(1))
    assert desk.claims.claim(GUESS) is None
    assert not desk.redis.exists(GUESS.key)


def test_a_running_guess_is_in_the_way_of_a_caller_unless_another_waits_for_the_guess(desk):
    claim = desk.start(GUESS, Queue.THINK_AHEAD)
    assert not desk.claims.in_the_way(claim)
    desk.submit(other(1))
    wait_until(lambda: desk.claims.in_the_way(claim), "the grace to pass", 3)
    assert desk.submit() is Status.PENDING
    assert not desk.claims.in_the_way(claim)


def test_a_queued_guess_that_someone_now_waits_for_moves_to_the_urgent_queue(desk):
    desk.submit(GUESS, Queue.THINK_AHEAD)
    desk.submit(other(1))
    assert desk.start() is not None


def test_jobs_and_fits_are_never_written_to_disk(desk, own_stack):
    claim = desk.start()
    claim.to_cache = f"{JOB.study}:fit:1", b"a fit"
    desk.beat(claim)
    desk.claims.finish(claim, Status.DONE, b"result")
    assert desk.redis.get(claim.to_cache[0]) == b"a fit"
    own_stack.redis_server.kill()
    own_stack.redis_server.start()
    assert desk.redis.keys() == [JOB.study.encode()]


def test_the_broker_keeps_only_the_newest_messages_and_celery_reads_them(own_stack):
    async def publish():
        broker = Broker(own_stack.redis_url)
        for number in range(5):
            await broker.publish(other(number), Queue.QUESTIONS, longest=2)
        await broker.close()

    asyncio.run(publish())
    with Celery(broker=own_stack.redis_url, set_as_current=False).connection() as connection:
        messages = [connection.default_channel.basic_get(Queue.QUESTIONS.broker_name, no_ack=True) for _ in range(3)]
    assert messages.pop() is None
    assert [message.headers["task"] for message in messages] == [TASK, TASK]
    assert [Job.from_envelope(message.decode()[1]) for message in messages] == [other(3), other(4)]


def test_an_envelope_from_a_later_release_is_understood():
    assert Job.from_envelope(json.loads(json.dumps(JOB.envelope() | {"novelty": 1}))) == JOB
