"""One pool process: its heartbeat, and the life of each job that it runs."""

import logging
import secrets
import threading
import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from redis import RedisError

from druthers.store.board import Status
from druthers.store.claims import Claim, Claims
from druthers.store.connection import connect_one_thread
from druthers.store.jobs import MOST_ATTEMPTS, Job
from druthers.store.queues import Queue
from druthers.store.workbench import Workbench
from druthers.worker.outcomes import Abandoned, Refused

if TYPE_CHECKING:
    from druthers.worker.tasks import Tasks

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1.0


class Runner:
    """Made before the pool forks, so it opens no connection and no thread until `start`."""

    def __init__(self, redis_url: str, queues: Sequence[Queue], device: str, ready_file: str | None) -> None:
        self._redis = connect_one_thread(redis_url)
        self._claims, self._heart = Claims(self._redis), Claims(connect_one_thread(redis_url))
        self._queues, self._device, self._ready_file = queues, device, ready_file
        self._name = ""
        self._running: Claim | None = None
        self._stopping = threading.Event()

    def start(self) -> None:
        self._name = secrets.token_hex(6)
        # A process for populations alone is mostly idle, and saves torch's memory until its first fit.
        if list(self._queues) != [Queue.POPULATIONS]:
            self._tasks.warm_up()
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        try:
            self._claims.sign_off(self._name, self._queues)
        except RedisError:
            log.info("Redis will forget this worker by itself")

    def run(self, job: Job) -> None:
        began, facts = time.perf_counter(), {"trace": job.trace, "kind": job.kind, "ahead": bool(job.base)}
        try:
            self._running = self._claims.claim(job)
            outcome = self._work(self._running) if self._running else "skipped"
        except RedisError as error:
            # The lease runs out, and whoever waits enqueues the job again.
            log.warning("Redis failed", extra=facts | {"error": str(error)[:200]})
        else:
            log.info("Job", extra=facts | {"outcome": outcome, "ms": round((time.perf_counter() - began) * 1000, 1)})
        finally:
            self._running = None

    def _work(self, claim: Claim) -> str:
        if claim.hopeless:
            reason = f"the {claim.job.kind} job failed {MOST_ATTEMPTS} times; see the workers' logs"
            self._claims.finish(claim, Status.FAILED, reason.encode())
            return "given up"
        try:
            self._claims.finish(claim, Status.DONE, self._tasks.compute(claim))
        except Refused as refusal:
            self._claims.finish(claim, Status.REFUSED, str(refusal).encode())
            return "refused"
        except Abandoned:
            self._claims.drop(claim)
            return "abandoned"
        except RedisError:
            raise
        except Exception:
            log.exception("A job failed", extra={"trace": claim.job.trace, "attempt": claim.attempt})
            self._claims.release(claim)
            return "failed"
        return "done"

    @cached_property
    def _tasks(self) -> "Tasks":
        from druthers.worker.tasks import Tasks

        return Tasks(Workbench(self._redis), self._claims, self._device)

    def _beat(self) -> None:
        while not self._stopping.is_set():
            try:
                self._heart.heartbeat(self._name, self._queues, self._running)
                if self._ready_file:
                    Path(self._ready_file).touch()
            except (RedisError, OSError) as error:
                log.warning("No heartbeat", extra={"error": str(error)[:200]})
            self._stopping.wait(HEARTBEAT_SECONDS)
