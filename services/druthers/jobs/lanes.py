"""Where jobs wait. A worker serves some queues, a queue has lanes, and each namespace has its own line in each lane."""

from enum import StrEnum
from typing import NamedTuple


class Queue(StrEnum):
    """What `druthers worker --queues` takes."""

    QUESTIONS = "questions"
    POPULATIONS = "populations"
    THINK_AHEAD = "think-ahead"


class Lane(StrEnum):
    QUESTIONS = "questions"
    INSIGHTS = "insights"
    """Summaries, predictions, scores and whatever is asked of a fitted population."""
    POPULATIONS = "populations"
    THINK_AHEAD = "think-ahead"


class Rules(NamedTuple):
    queue: Queue
    delay_ms: int
    """A job is due this long after its arrival. So questions go first, but cannot starve the others."""
    patience_ms: int
    """How long a job is still wanted after a call last asked for it. That bridges a client's pause before a retry."""
    long: bool = False
    """Whether its jobs may take seconds. A namespace's long jobs never hold every process."""
    room: int | None = None
    """A namespace's most queued jobs for each worker process. Default: the service's `--backlog`."""


RULES = {
    Lane.QUESTIONS: Rules(Queue.QUESTIONS, delay_ms=0, patience_ms=3000),
    Lane.INSIGHTS: Rules(Queue.QUESTIONS, delay_ms=1000, patience_ms=3000, long=True),
    Lane.POPULATIONS: Rules(Queue.POPULATIONS, delay_ms=2000, patience_ms=7 * 86_400_000, room=16),
    Lane.THINK_AHEAD: Rules(Queue.THINK_AHEAD, delay_ms=0, patience_ms=30_000, room=4),
}
