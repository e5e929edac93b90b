"""Jobs, as a worker sees them: claim one, keep it alive, end it."""

from collections.abc import Sequence
from dataclasses import dataclass

from redis import Redis

from druthers.store import keys
from druthers.store.board import Status
from druthers.store.jobs import CACHE_SECONDS, KEEP, LEASE_MS, MOST_ATTEMPTS, Job, Kind
from druthers.store.queues import Queue
from druthers.store.records import NOW, UNLOGGED

# Long enough for everyone who waits to hear of it. A later call starts afresh.
ANSWER_SECONDS = 30
# Every replica hears each announcement, so a long result is better fetched by the one that wants it.
LONGEST_ANNOUNCED = 4096

_CLAIM = f"""{UNLOGGED}{NOW}
local job, urgent, workers = unpack(KEYS, 1, 3)
local state, queue, token, input = unpack(redis.call('HMGET', job, 'state', 'queue', 'token', 'input'))
for i = 4, #KEYS do redis.call('ZREM', KEYS[i], job) end
if state ~= 'queued' then return false end
local waiting = redis.call('ZCOUNT', urgent, now, '+inf')
if queue == '{Queue.THINK_AHEAD}' and waiting > 0 then
  redis.call('DEL', job)
  return false
end
redis.call('HSET', job, 'state', 'running', 'lease', now + {LEASE_MS})
local attempt = redis.call('HINCRBY', job, 'attempts', 1)
return {{token, input or '', attempt, waiting, redis.call('ZCOUNT', workers, now, '+inf')}}
"""

_END = f"""{KEEP}
local job, derived = unpack(KEYS)
local token, attempt, cache, cached, state, result, seconds = unpack(ARGV)
local its_token, attempts = unpack(redis.call('HMGET', job, 'token', 'attempts'))
if its_token ~= token or redis.call('HEXISTS', job, 'result') == 1 then return end
if cache ~= '' and redis.call('SET', cache, cached, 'NX') then keep(derived, cache, {CACHE_SECONDS}) end
if result then
  redis.call('HSET', job, 'state', state, 'result', result)
  redis.call('HDEL', job, 'input')
  keep(derived, job, seconds)
elseif attempts ~= attempt then  -- A late result is as good as any, but a late failure says nothing of the next try.
  return
elseif state == 'dropped' then
  redis.call('DEL', job)
else
  redis.call('HSET', job, 'lease', 0)
end
local announced = state == 'done' and #result <= {LONGEST_ANNOUNCED} and result or ''
redis.call('PUBLISH', '{keys.FINISHED}', job .. ' ' .. announced)
"""

_HEARTBEAT = f"""{KEEP}
local name, job, derived, token, attempt, progress = unpack(ARGV)
for _, workers in ipairs(KEYS) do
  redis.call('ZREMRANGEBYSCORE', workers, '-inf', now)
  redis.call('ZADD', workers, now + {LEASE_MS}, name)
end
if not job then return end
local its_token, attempts, result = unpack(redis.call('HMGET', job, 'token', 'attempts', 'result'))
if its_token == token and attempts == attempt and not result then
  -- After an outage the job may have been queued again. Taking it back saves computing it twice.
  redis.call('HSET', job, 'state', 'running', 'lease', now + {LEASE_MS}, 'progress', progress)
  keep(derived, job, {CACHE_SECONDS})
end
"""

# A job is published a moment after it enters the backlog, and an idle worker then takes it at once.
_GRACE_MS = 10
_IN_THE_WAY = f"""{NOW}
return redis.call('HGET', KEYS[1], 'queue') == '{Queue.THINK_AHEAD}'
  and redis.call('ZCOUNT', KEYS[2], now, now + {LEASE_MS - _GRACE_MS}) > 0
"""


@dataclass
class Claim:
    job: Job
    token: str
    """Tells this job from a later one with the same key."""
    request: bytes
    attempt: int
    pressure: float
    """How many jobs that callers wait for are still queued, for each worker process."""
    progress: float = 0.0
    to_cache: tuple[str, bytes] = ("", b"")
    """A key and a value to store as the job ends, which saves a round trip."""

    @property
    def hopeless(self) -> bool:
        return self.attempt > MOST_ATTEMPTS


class Claims:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._claim = redis.register_script(_CLAIM)
        self._end_job = redis.register_script(_END)
        self._heartbeat = redis.register_script(_HEARTBEAT)
        self._in_the_way = redis.register_script(_IN_THE_WAY)

    def claim(self, job: Job) -> Claim | None:
        """None if the job is done, is running elsewhere or is no longer wanted."""
        urgent = [keys.backlog(Queue.QUESTIONS), keys.workers(Queue.QUESTIONS)]
        found = self._claim([job.key, *urgent, *map(keys.backlog, Queue)])
        if not found:
            return None
        token, request, attempt, waiting, workers = found
        return Claim(job, token.decode(), request, attempt, waiting / max(workers, 1))

    def finish(self, claim: Claim, status: Status, content: bytes) -> None:
        lasting = status is Status.DONE and claim.job.kind == Kind.QUESTION
        self._end(claim, status.value, content, CACHE_SECONDS if lasting else ANSWER_SECONDS)

    def release(self, claim: Claim) -> None:
        """Ends a failed attempt. Whoever waits will enqueue the next."""
        self._end(claim, "released")

    def drop(self, claim: Claim) -> None:
        """Forgets a job that is outdated or in the way."""
        self._end(claim, "dropped")

    def in_the_way(self, claim: Claim) -> bool:
        """Whether this job is still a mere guess while a caller waits for a worker."""
        return bool(self._in_the_way([claim.job.key, keys.backlog(Queue.QUESTIONS)]))

    def heartbeat(self, name: str, queues: Sequence[Queue], claim: Claim | None) -> None:
        running = [claim.job.key, claim.job.owner.derived, claim.token, claim.attempt, claim.progress] if claim else []
        self._heartbeat(list(map(keys.workers, queues)), [name, *running])

    def sign_off(self, name: str, queues: Sequence[Queue]) -> None:
        for queue in queues:
            self._redis.zrem(keys.workers(queue), name)

    def _end(self, claim: Claim, *outcome: str | bytes | int) -> None:
        self._end_job([claim.job.key, claim.job.owner.derived], [claim.token, claim.attempt, *claim.to_cache, *outcome])
