"""Removing every key of a session or a study. All of it works on a Redis that is full."""

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.keys import ANY, SessionKeys, StudyKeys
from druthers.store.records import Receipt
from druthers.store.scripts import Scripts

BATCH = 100


class Deletion:
    def __init__(self, redis: Redis, scripts: Scripts) -> None:
        self._redis, self._scripts = redis, scripts

    async def was_applied(self, receipt: Receipt) -> bool:
        return await self._redis.zscore(keys.DELETIONS, receipt.fingerprint) is not None

    async def session(self, own: SessionKeys, receipt: Receipt) -> None:
        await self._sessions([own], receipt=receipt.fingerprint)

    async def study(self, namespace: str, study_id: str, own: StudyKeys, receipt: Receipt) -> None:
        """The study vanishes in one step. Its other keys follow; if that is cut short, `empty_trash` ends it."""
        await self._scripts.run(
            "delete_study",
            study=own.key,
            any_population=own.population(ANY),
            any_respondents=own.respondents(ANY),
            uids=keys.study_uids(namespace),
            ids=keys.study_ids(namespace),
            trash=keys.TRASH,
            deletions=keys.DELETIONS,
            study_id=study_id,
            receipt=receipt.fingerprint,
        )
        await self._sweep(own)

    async def empty_trash(self) -> None:
        for key in await self._redis.smembers(keys.TRASH):
            await self._sweep(StudyKeys(key.decode()))

    async def expire_sessions(self, idle_seconds: float) -> None:
        seconds, _ = await self._redis.time()
        cutoff = (seconds - idle_seconds) * 1000
        while stale := await self._redis.zrangebyscore(keys.ACTIVITY, "-inf", cutoff, 0, BATCH):
            await self._sessions([SessionKeys(key.decode()) for key in stale], idle_ms=int(idle_seconds * 1000))

    async def _sessions(
        self, sessions: list[SessionKeys], *, receipt: str | None = None, idle_ms: int | None = None
    ) -> None:
        await self._scripts.run(
            "delete_sessions",
            sessions=list(map(_described, sessions)),
            activity=keys.ACTIVITY,
            deletions=keys.DELETIONS,
            receipt=receipt,
            idle_ms=idle_ms,
        )

    async def _sweep(self, own: StudyKeys) -> None:
        while ids := await self._redis.zrange(own.session_ids, 0, BATCH):
            await self._sessions([own.session(session_id.decode()) for session_id in ids])
        while derived := await self._redis.zrange(own.derived, 0, BATCH):
            await self._redis.unlink(*derived)
            await self._redis.zrem(own.derived, *derived)
        await self._redis.unlink(*own.catalogue.values(), *own.bookkeeping)
        await self._redis.srem(keys.TRASH, own.key)


def _described(own: SessionKeys) -> dict[str, object]:
    study, session_id = own.locate()
    return {
        "key": own.key,
        "id": session_id,
        "study": study.key,
        "ids": study.session_ids,
        "derived": own.derived,
        "keys": [own.key, own.answers, own.jobs, *own.bookkeeping],
    }
