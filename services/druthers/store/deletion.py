"""Removing every key of a session or a study."""

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.keys import SessionKeys, StudyKeys
from druthers.store.records import NOW, RECEIPT_SECONDS, Receipt

BATCH = 200

_DROP_OWNER = """
local function drop(owner, receipts, derived)
  for _, key in ipairs(redis.call('ZRANGE', derived, 0, -1)) do redis.call('UNLINK', key) end
  redis.call('UNLINK', owner, receipts, derived)
end
"""

_NOTE_RECEIPT = f"""
local function note(deletions, receipt)
  if receipt == '' then return end
  redis.call('ZREMRANGEBYSCORE', deletions, '-inf', now)
  redis.call('ZADD', deletions, now + {RECEIPT_SECONDS * 1000}, receipt)
end
"""

_DELETE_SESSION = f"""{NOW}{_DROP_OWNER}{_NOTE_RECEIPT}
local session, receipts, derived, answers, ids, activity, deletions = unpack(KEYS)
local id, receipt, idle_ms = unpack(ARGV)
if idle_ms ~= '0' and tonumber(redis.call('ZSCORE', activity, session) or 0) > now - idle_ms then return end
drop(session, receipts, derived)
redis.call('UNLINK', answers)
redis.call('ZREM', activity, session)
if redis.call('ZREM', ids, id) == 1 then note(deletions, receipt) end
"""

_DELETE_STUDY = f"""{NOW}{_DROP_OWNER}{_NOTE_RECEIPT}
local study, receipts, derived, uids, ids, trash, deletions = unpack(KEYS)
local id, receipt, population, respondents = unpack(ARGV)
if redis.call('EXISTS', study) == 0 then return end
for version = 1, tonumber(redis.call('HGET', study, 'fits') or 0) do
  redis.call('UNLINK', population:format(version), respondents:format(version))
end
drop(study, receipts, derived)
redis.call('HDEL', uids, id)
redis.call('ZREM', ids, id)
redis.call('SADD', trash, study)
note(deletions, receipt)
"""


class Deletion:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._delete_session = redis.register_script(_DELETE_SESSION)
        self._delete_study = redis.register_script(_DELETE_STUDY)

    async def was_applied(self, receipt: Receipt) -> bool:
        return await self._redis.zscore(keys.DELETIONS, receipt.fingerprint) is not None

    async def session(self, own: SessionKeys, receipt: Receipt) -> None:
        await self._sessions([own], receipt=receipt.fingerprint)

    async def study(self, namespace: str, study_id: str, own: StudyKeys, receipt: Receipt) -> None:
        """The study vanishes in one step. Its sessions follow; if that is cut short, `empty_trash` ends it."""
        names = [keys.study_uids(namespace), keys.study_ids(namespace)]
        await self._delete_study(
            [own.key, own.receipts, own.derived, *names, keys.TRASH, keys.DELETIONS],
            [study_id, receipt.fingerprint, own.population("%d"), own.respondents("%d")],
        )
        await self._sweep(own)

    async def empty_trash(self) -> None:
        for key in await self._redis.smembers(keys.TRASH):
            await self._sweep(StudyKeys(key.decode()))

    async def expire_sessions(self, idle_seconds: float) -> None:
        seconds, _ = await self._redis.time()
        cutoff = (seconds - idle_seconds) * 1000
        while stale := await self._redis.zrangebyscore(keys.ACTIVITY, "-inf", cutoff, 0, BATCH):
            await self._sessions([SessionKeys(key.decode()) for key in stale], idle_ms=max(1, int(idle_seconds * 1000)))

    async def _sessions(self, sessions: list[SessionKeys], *, receipt: str = "", idle_ms: int = 0) -> None:
        """With `idle_ms`, spares those that have changed within that time."""
        pipeline = self._redis.pipeline(transaction=False)
        for own in sessions:
            study, session_id = own.locate()
            targets = [own.key, own.receipts, own.derived, own.answers, study.session_ids]
            shared = [keys.ACTIVITY, keys.DELETIONS]
            await self._delete_session([*targets, *shared], [session_id, receipt, idle_ms], client=pipeline)
        await pipeline.execute()

    async def _sweep(self, own: StudyKeys) -> None:
        while ids := await self._redis.zrange(own.session_ids, 0, BATCH):
            await self._sessions([own.session(session_id.decode()) for session_id in ids])
        await self._redis.unlink(own.alternatives, own.alternative_ids)
        await self._redis.srem(keys.TRASH, own.key)
