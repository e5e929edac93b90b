"""Sessions and their answers."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.keys import ANY_STUDY, StudyKeys
from druthers.store.paging import ids_after
from druthers.store.records import NOW, RECEIPT_SECONDS, Receipt, SessionRecord, SessionState, StudyRecord, fields_of
from druthers.v1.session_pb2 import Answer

_LOAD = """
local study_id, study, session, receipts, receipt_id, answers = unpack(ARGV)
local uid = redis.call('HGET', KEYS[1], study_id)
return uid and {
  uid,
  redis.call('HGETALL', study:format(uid)),
  redis.call('HGETALL', session:format(uid)),
  redis.call('HGET', receipts:format(uid), receipt_id),
  answers and redis.call('LRANGE', answers:format(uid), 0, -1) or {},
}
"""

_CREATE = f"""{NOW}
local study, ids, session, activity = unpack(KEYS)
if redis.call('EXISTS', study) == 0 then return {{}} end
if redis.call('ZADD', ids, 0, ARGV[1]) == 1 then
  redis.call('HSET', session, 'created', now, unpack(ARGV, 2))
  redis.call('ZADD', activity, now, session)
end
return redis.call('HGETALL', session)
"""

_COMMIT = f"""{NOW}
local session, answers, receipts, activity = unpack(KEYS)
local version, receipt_id, fingerprint, pop, pushed = unpack(ARGV, 1, 5)
if redis.call('HGET', session, 'version') ~= version then return 0 end
if pop == '1' then redis.call('RPOP', answers) end
if pushed ~= '0' then redis.call('RPUSH', answers, unpack(ARGV, 6, 5 + pushed)) end
redis.call('HSET', session, unpack(ARGV, 6 + pushed))
if receipt_id ~= '' then
  redis.call('HSET', receipts, receipt_id, fingerprint)
  redis.call('EXPIRE', receipts, {RECEIPT_SECONDS})
end
redis.call('ZADD', activity, now, session)
return 1
"""


@dataclass(frozen=True)
class Snapshot:
    """A session and what else was asked for, all as of one instant."""

    session: SessionRecord
    answers: list[Answer]
    receipt: str | None
    """The fingerprint that is stored under the given receipt id."""


class Sessions:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._load = redis.register_script(_LOAD)
        self._create = redis.register_script(_CREATE)
        self._commit = redis.register_script(_COMMIT)

    async def load(
        self, namespace: str, study_id: str, session_id: str, *, receipt_id: str = "", answers: bool = False
    ) -> Snapshot | None:
        own = ANY_STUDY.session(session_id)
        wanted = [study_id, ANY_STUDY.key, own.key, own.receipts, receipt_id, *[own.answers] * answers]
        found = await self._load([keys.study_uids(namespace)], wanted)
        if not found or not found[2]:
            return None
        uid, study_fields, session_fields, receipt, stored = found
        study = StudyRecord.parse(StudyKeys.of(uid.decode()), fields_of(study_fields))
        session = SessionRecord.parse(study, session_id, fields_of(session_fields))
        return Snapshot(session, list(map(Answer.FromString, stored)), receipt and receipt.decode())

    async def create(self, study: StudyRecord, session_id: str, seed: int, receipt: Receipt) -> SessionRecord | None:
        """The new session, or the one that already has this id. None if the study is gone."""
        fields = SessionState().fields() | {
            "version": _new_version(),
            "creation": receipt.fingerprint,
            "population": study.population,
            "seed": seed,
            "secret": secrets.token_urlsafe(24),
        }
        targets = [study.keys.key, study.keys.session_ids, study.keys.session(session_id).key, keys.ACTIVITY]
        found = await self._create(targets, [session_id, *chain(*fields.items())])
        return SessionRecord.parse(study, session_id, fields_of(found)) if found else None

    async def commit(
        self,
        session: SessionRecord,
        state: SessionState,
        receipt: Receipt | None = None,
        *,
        push: Sequence[Answer] = (),
        pop: bool = False,
    ) -> SessionRecord | None:
        """The one way a session changes. None if another write came between reading it and this."""
        own, version = session.keys, _new_version()
        proof = (receipt.id, receipt.fingerprint) if receipt else ("", "")
        answers = [answer.SerializeToString() for answer in push]
        fields = chain(*state.fields().items(), ("version", version))
        applied = await self._commit(
            [own.key, own.answers, own.receipts, keys.ACTIVITY],
            [session.version, *proof, int(pop), len(answers), *answers, *fields],
        )
        return replace(session, state=state, version=version) if applied else None

    async def ids(self, study: StudyRecord, after: str, count: int) -> list[str]:
        return await ids_after(self._redis, study.keys.session_ids, after, count)

    async def load_many(self, study: StudyRecord, ids: Sequence[str]) -> list[SessionRecord]:
        pipeline = self._redis.pipeline(transaction=False)
        for session_id in ids:
            pipeline.hgetall(study.keys.session(session_id).key)
        found = zip(ids, await pipeline.execute(), strict=True)
        return [SessionRecord.parse(study, session_id, fields) for session_id, fields in found if fields]


def _new_version() -> str:
    return secrets.token_hex(6)
