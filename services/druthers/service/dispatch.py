"""Getting a job done: submit it, publish it if nobody has, and wait."""

import asyncio
import contextlib
import logging
import time

from grpc import StatusCode
from redis import RedisError

from druthers.service import metrics
from druthers.service.call import Call
from druthers.service.errors import ApiError, not_now, unavailable
from druthers.store.board import Board, Status, Ticket
from druthers.store.jobs import Job
from druthers.store.queues import Broker, Queue

log = logging.getLogger(__name__)

# An announcement can be missed, and a lease runs out without one.
POLL_SECONDS = 0.5
# A worker that is being replaced is usually back within this time.
PATIENCE_SECONDS = 2.0
_UNDER_WAY = (Status.ADMITTED, Status.PENDING, Status.UNSERVED)


def no_worker(queue: Queue) -> ApiError:
    return unavailable("NO_WORKER", f"no worker is running for the {queue} queue; start one with `druthers worker`")


def overloaded() -> ApiError:
    message = "the workers are overloaded; try again shortly"
    return ApiError(StatusCode.RESOURCE_EXHAUSTED, "OVERLOADED", message, retry_seconds=1.0)


class Dispatcher:
    def __init__(self, board: Board, broker: Broker) -> None:
        self._board, self._broker = board, broker
        self._waiters: dict[str, set[asyncio.Queue[bytes]]] = {}

    async def listen(self) -> None:
        """Wakes waiting calls as their jobs end. Runs until cancelled."""
        while True:
            with contextlib.suppress(RedisError):
                async for key, result in self._board.finished():
                    for waiter in self._waiters.get(key, ()):
                        waiter.put_nowait(result)
            await asyncio.sleep(POLL_SECONDS)

    async def submit(self, job: Job, queue: Queue, request: bytes = b"") -> Ticket:
        ticket = await self._board.submit(job, queue, request)
        if ticket.status is Status.ADMITTED:
            await self._publish(job, queue, ticket)
        return ticket

    async def run(self, job: Job, call: Call, request: bytes = b"") -> bytes | None:
        """The job's result. None means that the job may be outdated: read the state again, and come back."""
        news: asyncio.Queue[bytes] = asyncio.Queue()
        began, before = time.monotonic(), call.overdue
        waiters = self._waiters.setdefault(job.key, set())
        waiters.add(news)
        try:
            while (ticket := await self._board.submit(job, Queue.QUESTIONS, request)).status in _UNDER_WAY:
                if ticket.status is Status.ADMITTED:
                    call.overdue = _no_broker()
                    await self._publish(job, Queue.QUESTIONS, ticket)
                call.overdue = no_worker(Queue.QUESTIONS) if ticket.status is Status.UNSERVED else _too_slow()
                if ticket.status is Status.UNSERVED and time.monotonic() - began > PATIENCE_SECONDS:
                    raise call.overdue
                try:
                    async with asyncio.timeout(POLL_SECONDS):
                        announced = await news.get()
                except TimeoutError:
                    continue
                call.overdue = before
                return announced or await self._board.result(job)
            call.overdue = before
            return _result(ticket)
        finally:
            metrics.WAIT_SECONDS.labels(job.kind).observe(time.monotonic() - began)
            waiters.discard(news)
            if not waiters:
                del self._waiters[job.key]

    async def _publish(self, job: Job, queue: Queue, ticket: Ticket) -> None:
        try:
            # A job that outlasts its lease in the queue has a second message there.
            await self._broker.publish(job, queue, longest=2 * ticket.room)
        except RedisError as error:
            log.warning("The broker took no job", extra={"trace": job.trace, "error": str(error)[:200]})
            await self._board.withdraw(job, queue)
            raise _no_broker() from error


def _no_broker() -> ApiError:
    return unavailable("NO_BROKER", "the Redis broker is not available")


def _too_slow() -> ApiError:
    return ApiError(StatusCode.DEADLINE_EXCEEDED, "WORKER_LATE", "no worker finished the job before the deadline")


def _result(ticket: Ticket) -> bytes | None:
    match ticket.status:
        case Status.DONE:
            return ticket.content
        case Status.FULL:
            raise overloaded()
        case Status.REFUSED:
            raise not_now("REFUSED", ticket.content.decode())
        case Status.FAILED:
            raise ApiError(StatusCode.INTERNAL, "JOB_FAILED", ticket.content.decode())
    return None
