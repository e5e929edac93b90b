"""Jobs: the envelope that goes through Celery, and the results that come back through Redis.

A job's hash, not its message, says where it stands, so a message may be lost, late or doubled. Whoever waits for a
job submits it again and again; that enqueues it only when no lease, for queueing or for running, is still valid.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

from druthers.store.keys import Owner, SessionKeys, StudyKeys
from druthers.store.records import NOW, UNLOGGED, digest
from druthers.v1.session_pb2 import Question, StopReason

LEASE_MS = 4000
"""How long a job may go without a sign of life before it is enqueued again."""
MOST_ATTEMPTS = 3
CACHE_SECONDS = 900
"""How long unused questions and fits are kept: longer than most people think about one question."""
KEEP = f"""{UNLOGGED}{NOW}
local function keep(derived, key, seconds)
  redis.call('EXPIRE', key, seconds)
  redis.call('ZREMRANGEBYSCORE', derived, '-inf', now)
  redis.call('ZADD', derived, now + 1000 * (seconds + 1), key)
  redis.call('EXPIRE', derived, {CACHE_SECONDS})
end
"""
"""Starts a script that writes a derived key. Its owner lists it until it expires, so that a deletion finds it."""


class Kind(StrEnum):
    QUESTION = "question"
    SUMMARY = "summary"
    PREDICT = "predict"
    WIN = "win"
    SCORE = "score"
    FIT = "fit"
    MARKET = "market"
    WILLINGNESS = "willingness"


@dataclass(frozen=True)
class Job:
    """Names only. A request that belongs to the job waits in the job's hash."""

    kind: str
    study: str
    """The study's key."""
    revision: int
    session: str = ""
    history: str = ""
    """The history that the result is for."""
    population: int = 0
    request: str = ""
    """A digest of the request."""
    base: str = ""
    """For thinking ahead: the history that the answer in the job's hash would extend to `history`."""
    trace: str = ""
    """Follows a call through the logs."""

    def envelope(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_envelope(cls, envelope: Mapping[str, Any]) -> Self:
        """Passes over fields that a later release has added, so that the two can run side by side."""
        return cls(**{field.name: envelope[field.name] for field in fields(cls) if field.name in envelope})

    @property
    def study_keys(self) -> StudyKeys:
        return StudyKeys(self.study)

    @property
    def session_keys(self) -> SessionKeys:
        return self.study_keys.session(self.session)

    @property
    def owner(self) -> Owner:
        return self.session_keys if self.session else self.study_keys

    @cached_property
    def key(self) -> str:
        """The same for all jobs that would have the same result, whether they think ahead or not."""
        return self.owner.job(digest(self.kind, self.revision, self.history, self.population, self.request))


@dataclass(frozen=True)
class Plan:
    """The result of a question job."""

    question: Question | None = None
    stop: StopReason.ValueType = StopReason.STOP_REASON_UNSPECIFIED
    chances: tuple[float, ...] = ()
    """Of each option being chosen, then of "none". Empty if the workers are too busy to think ahead."""
    depth: int = 0

    def encode(self) -> bytes:
        question = self.question and b64encode(self.question.SerializeToString()).decode()
        return json.dumps([question, self.stop, self.chances, self.depth]).encode()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        question, stop, chances, depth = json.loads(data)
        return cls(Question.FromString(b64decode(question)) if question else None, stop, tuple(chances), depth)
