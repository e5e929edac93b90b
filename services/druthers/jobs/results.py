"""The results of jobs that the service does more with than pass on."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Self

import msgpack

from druthers.store.packing import unpack_fields
from druthers.v1.session_pb2 import ScoreAlternativesResponse, StopReason, Summary


class _Result:
    def encode(self) -> bytes:
        return msgpack.packb(vars(self))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return unpack_fields(cls, data)


@dataclass(frozen=True)
class Plan(_Result):
    """What to ask in a situation. It holds nothing of any one session, not even the options' sides."""

    history: str
    """A digest of the answers that the worker planned from."""
    revision: int
    """Of the catalogue that it planned on."""
    stop: StopReason.ValueType = StopReason.STOP_REASON_UNSPECIFIED
    options: list[bytes] = field(default_factory=list)
    """Each `Alternative` exactly as it is stored. None if there is a reason to stop."""
    strengths: list[str] = field(default_factory=list)
    """For each option, the criterion that speaks most for it, or nothing."""
    ask_worst: bool = False
    likely: list[bytes] = field(default_factory=list)
    """The `Answer`s that are worth thinking ahead of, without their question, the likeliest first."""
    depth: int = 0
    shortened: bool = False
    """Whether its search or its inference had less than their due, because other jobs were waiting."""
    hurried: bool = False
    """Whether a job was waiting for every worker process, which leaves none to think ahead."""


@dataclass(frozen=True)
class SummaryPage(_Result):
    summary: bytes
    ranking_size: int
    ids: list[str]
    """Of the alternatives on the page."""
    before: str
    """A digest of the set of those that rank before the page."""
    through: str
    """The same, with the page's own."""


@dataclass(frozen=True)
class UtilitiesPage(_Result):
    response: bytes
    end: int
    """Where the next page begins; 0 if there is none."""


def take_out(summary: Summary | ScoreAlternativesResponse, ids: Collection[str]) -> None:
    """Takes entries off a page of the ranking, and out of the others' winning chances."""
    detailed = len(summary.ranking[0].win_probabilities) if summary.ranking else 0
    for place in reversed([place for place, entry in enumerate(summary.ranking) if entry.alternative.id in ids]):
        del summary.ranking[place]
        if place < detailed:
            detailed -= 1
            for entry in summary.ranking[:detailed]:
                del entry.win_probabilities[place]
