"""Jobs, as the service sees them: submit one, and learn where it stands."""

import secrets
from collections.abc import AsyncIterator
from dataclasses import dataclass
from enum import StrEnum

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.jobs import CACHE_SECONDS, KEEP, LEASE_MS, Job
from druthers.store.queues import Queue
from druthers.store.records import NOW, UNLOGGED

# Whoever still waits for a job whose lease has run out has this long to keep its place in the backlog.
_PLACE_HELD_MS = 2000
_QUIET_SECONDS = 2.0

_SUBMIT = f"""{KEEP}
local job, owner, derived, backlog, workers, urgent = unpack(KEYS)
local queue, per_worker, lease_ms, token, input = unpack(ARGV)
local speculative = queue == '{Queue.THINK_AHEAD}'
local state, lease, result, queued_on, progress =
  unpack(redis.call('HMGET', job, 'state', 'lease', 'result', 'queue', 'progress'))
if state == 'done' or state == 'refused' or state == 'failed' then return {{state, result}} end
if redis.call('EXISTS', owner) == 0 then return {{'orphaned', ''}} end

local slots = redis.call('ZCOUNT', workers, now, '+inf')
if slots == 0 then return {{'unserved', ''}} end
if state and tonumber(lease) > now then
  if speculative or queued_on == queue then return {{'pending', progress or ''}} end
  if state == 'running' then  -- Someone now waits for this guess, so it must not be abandoned.
    redis.call('HSET', job, 'queue', queue)
    return {{'pending', ''}}
  end
end

redis.call('ZREMRANGEBYSCORE', backlog, '-inf', now - {_PLACE_HELD_MS})
local room = slots * per_worker
if redis.call('ZCARD', backlog) >= room and not redis.call('ZSCORE', backlog, job) then return {{'full', ''}} end
if speculative and redis.call('ZCOUNT', urgent, now, '+inf') > 0 then return {{'full', ''}} end
redis.call('HSET', job, 'state', 'queued', 'queue', queue, 'lease', now + lease_ms)
redis.call('HSETNX', job, 'token', token)
if input ~= '' then redis.call('HSET', job, 'input', input) end
redis.call('ZADD', backlog, now + lease_ms, job)
keep(derived, job, {CACHE_SECONDS})
return {{'admitted', '', room}}
"""

_WITHDRAW = f"""{UNLOGGED}
local job, backlog = unpack(KEYS)
redis.call('ZREM', backlog, job)
if redis.call('HGET', job, 'state') == 'queued' then redis.call('HSET', job, 'lease', 0) end
"""

_COUNT = f"""{NOW}
local counts = {{}}
for i, key in ipairs(KEYS) do counts[i] = redis.call('ZCOUNT', key, now, '+inf') end
return counts
"""


class Status(StrEnum):
    ADMITTED = "admitted"
    """The caller must now publish it."""
    PENDING = "pending"
    DONE = "done"
    REFUSED = "refused"
    """The request cannot be met as things are."""
    FAILED = "failed"
    FULL = "full"
    UNSERVED = "unserved"
    ORPHANED = "orphaned"
    """Its session or study is gone."""


@dataclass(frozen=True)
class Ticket:
    status: Status
    content: bytes
    """The result, the reason for having none, or the progress so far."""
    room: int = 0
    """For an admitted job, how many its queue may hold."""


class Board:
    def __init__(self, redis: Redis, backlog_per_worker: int) -> None:
        self._redis = redis
        self._room = {Queue.QUESTIONS: backlog_per_worker, Queue.POPULATIONS: 16, Queue.THINK_AHEAD: 4}
        self._submit = redis.register_script(_SUBMIT)
        self._withdraw = redis.register_script(_WITHDRAW)
        self._count = redis.register_script(_COUNT)

    async def submit(self, job: Job, queue: Queue, request: bytes = b"") -> Ticket:
        # Fits queue behind each other for minutes, and would otherwise be enqueued anew all that time.
        lease_ms = LEASE_MS * (5 if queue is Queue.POPULATIONS else 1)
        queues = [keys.backlog(queue), keys.workers(queue), keys.backlog(Queue.QUESTIONS)]
        status, content, *room = await self._submit(
            [job.key, job.owner.key, job.owner.derived, *queues],
            [queue.value, self._room[queue], lease_ms, secrets.token_hex(6), request],
        )
        return Ticket(Status(status.decode()), content, *room)

    async def result(self, job: Job) -> bytes | None:
        """Only looks."""
        state, result = await self._redis.hmget(job.key, ["state", "result"])
        return result if state == b"done" else None

    async def withdraw(self, job: Job, queue: Queue) -> None:
        """For a job that was admitted but could not be published."""
        await self._withdraw([job.key, keys.backlog(queue)])

    async def census(self) -> dict[Queue, tuple[int, int]]:
        """For each queue, its waiting jobs and its live worker processes."""
        counts = await self._count([key(queue) for queue in Queue for key in (keys.backlog, keys.workers)])
        return dict(zip(Queue, zip(counts[::2], counts[1::2], strict=True), strict=True))

    async def finished(self) -> AsyncIterator[tuple[str, bytes]]:
        """The keys of jobs as they end, with their results if those are short. Some are missed now and then.

        Ends if the server falls silent, as a master does that has frozen and been replaced.
        """
        async with self._redis.pubsub() as subscription:
            await subscription.subscribe(keys.FINISHED)
            while True:
                if not (message := await subscription.get_message(timeout=_QUIET_SECONDS)):
                    await subscription.ping()
                    if not (message := await subscription.get_message(timeout=_QUIET_SECONDS)):
                        return
                if message["type"] == "message":
                    key, _, result = message["data"].partition(b" ")
                    yield key.decode(), result
