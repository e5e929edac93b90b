"""Getting a job done: submit it, publish it if nobody has, and wait."""

import asyncio
import contextlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor

from celery import Celery
from grpc import StatusCode
from kombu.exceptions import KombuError
from redis import RedisError

from druthers.service import metrics
from druthers.service.call import Call
from druthers.service.errors import ApiError, not_now, unavailable
from druthers.store.board import Board, Status, Ticket
from druthers.store.jobs import Job
from druthers.store.queues import TASK, Queue

log = logging.getLogger(__name__)

# An announcement can be missed, and a lease runs out without one.
POLL_SECONDS = 0.5
# A worker that is being replaced is usually back within this time.
PATIENCE_SECONDS = 2.0


def no_worker(queue: Queue) -> ApiError:
    return unavailable("NO_WORKER", f"no worker is running for the {queue} queue; start one with `druthers worker`")


def overloaded() -> ApiError:
    message = "the workers are overloaded; try again shortly"
    return ApiError(StatusCode.RESOURCE_EXHAUSTED, "OVERLOADED", message, retry_seconds=1.0)


class Dispatcher:
    def __init__(self, board: Board, celery: Celery) -> None:
        self._board, self._celery = board, celery
        self._publisher = ThreadPoolExecutor(2, "publisher")
        self._waiters: dict[str, set[asyncio.Event]] = {}

    async def listen(self) -> None:
        """Wakes waiting calls as their jobs end. Runs until cancelled."""
        while True:
            try:
                async for key in self._board.finished():
                    for waiter in self._waiters.get(key, ()):
                        waiter.set()
            except RedisError:
                await asyncio.sleep(POLL_SECONDS)

    async def submit(self, job: Job, queue: Queue, request: bytes = b"") -> Ticket:
        ticket = await self._board.submit(job, queue, request)
        if ticket.status is Status.ADMITTED:
            try:
                await asyncio.get_running_loop().run_in_executor(self._publisher, self._publish, job, queue)
            except (KombuError, RedisError, OSError) as error:
                log.warning("The broker took no job", extra={"trace": job.trace, "error": type(error).__name__})
                await self._board.withdraw(job, queue)
                raise unavailable("NO_BROKER", "the Redis broker cannot be reached") from error
        return ticket

    async def run(self, job: Job, call: Call, request: bytes = b"") -> bytes | None:
        """The job's result. None means that the job may be outdated: read the state again, and come back."""
        woken, began, before = asyncio.Event(), time.monotonic(), call.overdue
        waiters = self._waiters.setdefault(job.key, set())
        waiters.add(woken)
        try:
            while True:
                call.overdue = before
                ticket = await self.submit(job, Queue.QUESTIONS, request)
                if ticket.status not in (Status.ADMITTED, Status.PENDING, Status.UNSERVED):
                    return _result(ticket)
                call.overdue = no_worker(Queue.QUESTIONS) if ticket.status is Status.UNSERVED else _too_slow()
                if ticket.status is Status.UNSERVED and time.monotonic() - began > PATIENCE_SECONDS:
                    raise call.overdue
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(POLL_SECONDS):
                        await woken.wait()
                if woken.is_set():
                    call.overdue = before
                    return await self._board.result(job)
        finally:
            metrics.WAIT_SECONDS.labels(job.kind).observe(time.monotonic() - began)
            waiters.discard(woken)
            if not waiters:
                del self._waiters[job.key]

    def _publish(self, job: Job, queue: Queue) -> None:
        self._celery.send_task(TASK, kwargs=vars(job), queue=queue.broker_name, argsrepr="", kwargsrepr="")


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
