"""Getting a job done: submit it, wake a worker, and wait."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Iterator

from grpc import StatusCode
from redis import RedisError
from redis.exceptions import NoPermissionError

from druthers.jobs.broker import Broker
from druthers.jobs.job import Job
from druthers.jobs.lanes import RULES, Queue
from druthers.jobs.states import State
from druthers.jobs.submissions import Obstacle, Submissions, Ticket
from druthers.service import metrics
from druthers.service.call import Call
from druthers.service.errors import ApiError, not_now, overloaded, unavailable
from druthers.store.keys import FINISHED

log = logging.getLogger(__name__)

# An announcement can be missed, and a lease runs out without one.
POLL_SECONDS = 0.5
REMINDER_SECONDS = 60
# How long a call waits for an obstacle to go. A worker that is being replaced is usually back in time. A burst passes,
# and a caller who ignores refusals is slowed down.
PATIENCE_SECONDS = {Obstacle.UNSERVED: 2.0, Obstacle.FULL: POLL_SECONDS}


def no_worker(queue: Queue) -> ApiError:
    return unavailable("NO_WORKER", f"no worker is running for the {queue} queue; start one with `druthers worker`")


class Dispatcher:
    def __init__(self, jobs: Submissions, broker: Broker) -> None:
        self.jobs, self._broker = jobs, broker
        self._waiters: dict[str, set[asyncio.Queue[bytes]]] = {}

    async def listen(self) -> None:
        """Wakes waiting calls as their jobs end. Runs until cancelled."""
        warned = -float("inf")
        while True:
            try:
                async for key, result in self.jobs.finished():
                    for waiter in self._waiters.get(key, ()):
                        waiter.put_nowait(result)
            except NoPermissionError:
                if time.monotonic() - warned > REMINDER_SECONDS:
                    warned = time.monotonic()
                    log.warning(f"Each wait for a worker is slow, as the Redis user lacks the right &{FINISHED}")
            except RedisError:
                pass  # The health check reports that.
            await asyncio.sleep(POLL_SECONDS)

    async def submit(self, job: Job, call: Call, job_input: bytes | None = b"") -> Ticket:
        ticket = await self.jobs.submit(job, job_input)
        if ticket.to_wake:
            no_broker = unavailable("NO_BROKER", "the Redis broker is not available")
            try:
                async with call.waiting(no_broker):
                    await self._broker.wake(RULES[job.lane].queue, ticket.to_wake)
            except RedisError as error:
                log.warning("The broker took no message", extra={"trace": job.trace, "error": str(error)[:200]})
                raise no_broker from error
        return ticket

    async def run(self, job: Job, call: Call, job_input: bytes = b"") -> bytes | None:
        """The job's result. None means that the job may be outdated: read the state again, and come back."""
        with self._watching(job) as news:
            began, ticket = time.monotonic(), await self.submit(job, call, job_input)
            while (late := _if_late(ticket)) is not None:
                if isinstance(ticket.status, Obstacle) and time.monotonic() - began >= PATIENCE_SECONDS[ticket.status]:
                    raise late
                async with call.waiting(late):
                    announced = await _next_within(news, POLL_SECONDS)
                if announced is not None:
                    return announced or await self.jobs.result(job)
                ticket = await self.submit(job, call, None)
                if ticket.status is Obstacle.NEEDS_INPUT:
                    ticket = await self.submit(job, call, job_input)
            return _result(ticket)

    @contextlib.contextmanager
    def _watching(self, job: Job) -> Iterator[asyncio.Queue[bytes]]:
        news: asyncio.Queue[bytes] = asyncio.Queue()
        began, waiters = time.monotonic(), self._waiters.setdefault(job.key, set())
        waiters.add(news)
        try:
            yield news
        finally:
            metrics.WAIT_SECONDS.labels(job.kind).observe(time.monotonic() - began)
            waiters.discard(news)
            if not waiters:
                del self._waiters[job.key]


async def _next_within(news: asyncio.Queue[bytes], seconds: float) -> bytes | None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return await news.get()
    return None


def _if_late(ticket: Ticket) -> ApiError | None:
    """What to tell the caller if things stay as they are. None if there is nothing to wait for."""
    match ticket.status:
        case State.QUEUED | State.RUNNING:
            return ApiError(
                StatusCode.DEADLINE_EXCEEDED, "WORKER_LATE", "no worker finished the job before the deadline"
            )
        case Obstacle.UNSERVED:
            return no_worker(Queue.QUESTIONS)
        case Obstacle.FULL:
            return overloaded()
    return None


def _result(ticket: Ticket) -> bytes | None:
    match ticket.status:
        case State.DONE:
            return ticket.content
        case State.REFUSED:
            raise not_now("REFUSED", ticket.content.decode())
        case State.FAILED:
            raise ApiError(StatusCode.INTERNAL, "JOB_FAILED", ticket.content.decode())
    return None
