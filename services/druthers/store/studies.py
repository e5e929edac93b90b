"""Studies and their catalogues."""

import json
import secrets
from collections.abc import Sequence

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.keys import ANY_STUDY, StudyKeys
from druthers.store.paging import ids_after
from druthers.store.records import RECEIPT_SECONDS, Receipt, StudyRecord, fields_of
from druthers.v1.study_pb2 import Alternative, Study

BATCH = 2000
STAGING_SECONDS = 600

_LOAD = """
local uid = redis.call('HGET', KEYS[1], ARGV[1])
return uid and {uid, redis.call('HGETALL', ARGV[2]:format(uid))}
"""

_CREATE = """
local uids, ids, study, alternatives, alternative_ids = unpack(KEYS)
local id, uid, count = ARGV[1], ARGV[2], tonumber(ARGV[3])
if redis.call('HGET', uids, id) == uid then return end
if redis.call('HLEN', alternatives) ~= count then return redis.error_reply('the staged catalogue was lost') end
if redis.call('HSETNX', uids, id, uid) == 0 then return redis.call('UNLINK', alternatives, alternative_ids) end
redis.call('ZADD', ids, 0, id)
redis.call('HSET', study, unpack(ARGV, 4))
redis.call('PERSIST', alternatives)
redis.call('PERSIST', alternative_ids)
"""

_UPDATE = f"""
local study, receipts, alternatives, ids = unpack(KEYS)
local revision, removed = tonumber(ARGV[1]), tonumber(ARGV[5])
if tonumber(redis.call('HGET', study, 'revision')) ~= revision - 1 then return 0 end
redis.call('HSET', study, 'revision', revision, 'study', ARGV[2])
redis.call('HSET', receipts, ARGV[3], ARGV[4])
redis.call('EXPIRE', receipts, {RECEIPT_SECONDS})
for i = 6, 5 + removed do
  redis.call('HDEL', alternatives, ARGV[i])
  redis.call('ZREM', ids, ARGV[i])
end
for i = 6 + removed, #ARGV, 2 do
  redis.call('HSET', alternatives, ARGV[i], ARGV[i + 1])
  redis.call('ZADD', ids, 0, ARGV[i])
end
return 1
"""


class Studies:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._load = redis.register_script(_LOAD)
        self._create = redis.register_script(_CREATE)
        self._update = redis.register_script(_UPDATE)

    async def load(self, namespace: str, study_id: str) -> StudyRecord | None:
        found = await self._load([keys.study_uids(namespace)], [study_id, ANY_STUDY.key])
        return StudyRecord.parse(StudyKeys.of(found[0].decode()), fields_of(found[1])) if found else None

    async def create(
        self,
        namespace: str,
        study_id: str,
        study: Study,
        alternatives: Sequence[Alternative],
        profiles: list[list[int]],
        receipt: Receipt,
    ) -> None:
        """Does nothing if the id is taken. `profiles` are some that a design allows, as level indices."""
        uid = secrets.token_hex(8)
        own = StudyKeys.of(uid)
        # A large catalogue goes in piece by piece, so that Redis keeps serving others. It expires unless claimed.
        for start in range(0, len(alternatives), BATCH):
            part = {each.id: each.SerializeToString() for each in alternatives[start : start + BATCH]}
            pipeline = self._redis.pipeline()
            pipeline.hset(own.alternatives, mapping=part).expire(own.alternatives, STAGING_SECONDS)
            pipeline.zadd(own.alternative_ids, dict.fromkeys(part, 0)).expire(own.alternative_ids, STAGING_SECONDS)
            await pipeline.execute()
        content = ["study", study.SerializeToString(), "profiles", json.dumps(profiles)]
        await self._create(
            [keys.study_uids(namespace), keys.study_ids(namespace), own.key, own.alternatives, own.alternative_ids],
            [study_id, uid, len(alternatives), *content, "revision", study.revision, "creation", receipt.fingerprint],
        )

    async def update(
        self, record: StudyRecord, study: Study, put: Sequence[Alternative], remove: Sequence[str], receipt: Receipt
    ) -> bool:
        """Moves to the next revision, or returns False if another write got there first."""
        own = record.keys
        pairs = [part for each in put for part in (each.id, each.SerializeToString())]
        head = [study.revision, study.SerializeToString(), receipt.id, receipt.fingerprint, len(remove)]
        targets = [own.key, own.receipts, own.alternatives, own.alternative_ids]
        return bool(await self._update(targets, [*head, *remove, *pairs]))

    async def receipt(self, record: StudyRecord, receipt_id: str) -> str | None:
        found = await self._redis.hget(record.keys.receipts, receipt_id)
        return found.decode() if isinstance(found, bytes) else None

    async def ids(self, namespace: str, after: str, count: int) -> list[str]:
        return await ids_after(self._redis, keys.study_ids(namespace), after, count)

    async def alternative_ids(self, record: StudyRecord, after: str, count: int) -> list[str]:
        return await ids_after(self._redis, record.keys.alternative_ids, after, count)

    async def alternatives(self, record: StudyRecord, ids: Sequence[str]) -> dict[str, Alternative]:
        """Those of `ids` that are in the catalogue."""
        found: dict[str, Alternative] = {}
        for start in range(0, len(ids), BATCH):
            part = ids[start : start + BATCH]
            stored = await self._redis.hmget(record.keys.alternatives, part)
            found |= {name: Alternative.FromString(data) for name, data in zip(part, stored, strict=True) if data}
        return found
