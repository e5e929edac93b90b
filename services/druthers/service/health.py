"""Keeps the health statuses and the gauges current."""

import asyncio
import logging

from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckResponse
from redis import RedisError

from druthers.jobs.submissions import Submissions
from druthers.service import metrics
from druthers.service.gateway import SERVICES
from druthers.store.store import Store

log = logging.getLogger(__name__)

WATCH_SECONDS = 1.0
LIVENESS = "liveness"
"""The health name that only says that the process responds."""
READINESS = "readiness"
"""The one that says that Redis answers. A full Redis does, and the calls that delete from it must still get through."""
STORING = ("", *(service.full_name for service in SERVICES))
"""Those that say that answers can be stored."""


class Watch:
    def __init__(self, store: Store, jobs: Submissions, statuses: "health.aio.HealthServicer") -> None:
        self._store, self._jobs, self._statuses = store, jobs, statuses
        self._storing = True

    async def keep_looking(self) -> None:
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            await self.look()

    async def look(self) -> None:
        answering = storing = False
        try:
            for queue, census in (await self._jobs.census()).items():
                metrics.QUEUE_DEPTH.labels(queue).set(census.queued)
                metrics.WORKERS.labels(queue).set(census.processes)
            answering = True
            await self._store.check_writes()
            storing = True
        except RedisError as error:
            if self._storing:
                log.warning("Redis takes no answers", extra={"error": str(error)[:200]})
        self._storing = storing
        for name, well in {LIVENESS: True, READINESS: answering, **dict.fromkeys(STORING, storing)}.items():
            await self._statuses.set(name, HealthCheckResponse.SERVING if well else HealthCheckResponse.NOT_SERVING)
