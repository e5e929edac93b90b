"""Studies and sessions as they are read from Redis. The API's own messages are the stored form of their content."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from druthers.store.keys import SessionKeys, StudyKeys
from druthers.v1.session_pb2 import Answer, Question, StopReason
from druthers.v1.study_pb2 import Study

RECEIPT_SECONDS = 24 * 3600
EMPTY_HISTORY = "start"
NOW = "local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)\n"
"""Starts a script that needs the time in milliseconds. Redis's clock is the only one that all processes share."""
UNLOGGED = "redis.set_repl(redis.REPL_REPLICA)\n"
"""Starts a script whose writes can be lost. They stay out of the append-only file, and so wait for no disk."""


def digest(*parts: bytes | str | int) -> str:
    hashed = hashlib.blake2b(digest_size=12)
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode()
        hashed.update(len(data).to_bytes(8) + data)
    return hashed.hexdigest()


def extend_history(history: str, answers: Iterable[Answer]) -> str:
    """A digest of what was seen and said, which names everything derived from it."""
    for answer in answers:
        options = (option.SerializeToString(deterministic=True) for option in answer.question.options)
        said = (answer.outcome, answer.option_id, answer.question.none_option, answer.recorded)
        history = digest(history, *options, *said)
    return history


def fields_of(flat: list[bytes]) -> dict[bytes, bytes]:
    """A hash as a script returns it."""
    return dict(zip(flat[::2], flat[1::2], strict=True))


@dataclass(frozen=True)
class Receipt:
    """Proof that a write was applied: digests of its `request_id` and of the whole request."""

    id: str
    fingerprint: str


@dataclass(frozen=True)
class StudyRecord:
    keys: StudyKeys
    study: Study
    creation: str
    """The fingerprint of the request that created it."""
    population: int
    """The latest version that is ready; 0 before the first."""

    @classmethod
    def parse(cls, keys: StudyKeys, fields: Mapping[bytes, bytes]) -> Self:
        study = Study.FromString(fields[b"study"])
        return cls(keys, study, fields[b"creation"].decode(), int(fields.get(b"population", 0)))


@dataclass(frozen=True)
class SessionState:
    """The part of a session that changes."""

    history: str = EMPTY_HISTORY
    stored: int = 0
    """Answers of every kind."""
    answered: int = 0
    """Answers that used up a question."""
    question: Question | None = None
    stop: StopReason.ValueType = StopReason.STOP_REASON_UNSPECIFIED
    """Set if a worker found that there is no next question."""
    revision: int = 0
    """The study's revision for which `question` or `stop` is known to hold."""

    @classmethod
    def parse(cls, fields: Mapping[bytes, bytes]) -> Self:
        return cls(
            fields[b"history"].decode(),
            int(fields[b"stored"]),
            int(fields[b"answered"]),
            Question.FromString(fields[b"question"]) if fields[b"question"] else None,
            StopReason.ValueType(int(fields[b"stop"])),
            int(fields[b"revision"]),
        )

    def fields(self) -> dict[str, bytes | str | int]:
        question = self.question.SerializeToString() if self.question else b""
        return {**vars(self), "question": question}


@dataclass(frozen=True)
class SessionRecord:
    study: StudyRecord
    id: str
    state: SessionState
    version: str
    """Changes with every write, which succeeds only against the version that it read."""
    creation: str
    created_ms: int
    population: int
    seed: int
    secret: str

    @property
    def keys(self) -> SessionKeys:
        return self.study.keys.session(self.id)

    @classmethod
    def parse(cls, study: StudyRecord, session_id: str, fields: Mapping[bytes, bytes]) -> Self:
        return cls(
            study,
            session_id,
            SessionState.parse(fields),
            fields[b"version"].decode(),
            fields[b"creation"].decode(),
            int(fields[b"created"]),
            int(fields[b"population"]),
            int(fields[b"seed"]),
            fields[b"secret"].decode(),
        )
