"""A job's life. The scripts change a job's state only through this table."""

from enum import StrEnum
from typing import NamedTuple


class State(StrEnum):
    ABSENT = "absent"
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    REFUSED = "refused"
    FAILED = "failed"


class Event(StrEnum):
    SUBMIT = "submit"
    CLAIM = "claim"
    EXPIRE = "expire"
    RESUME = "resume"
    RETRY = "retry"
    GIVE_WAY = "give way"
    DROP = "drop"
    FINISH = "finish"
    FORESEE = "foresee"
    REFUSE = "refuse"
    FAIL = "fail"


class Transition(NamedTuple):
    sources: tuple[State, ...]
    target: State
    when: str


_UNFINISHED = (State.QUEUED, State.RUNNING)

TRANSITIONS = {
    Event.SUBMIT: Transition((State.ABSENT,), State.QUEUED, "A call needs the result, or may soon, and there is room."),
    Event.CLAIM: Transition((State.QUEUED,), State.RUNNING, "A worker process is free, and it is this job's turn."),
    Event.EXPIRE: Transition((State.RUNNING,), State.QUEUED, "A waiting call finds that the lease has run out."),
    Event.RESUME: Transition((State.QUEUED,), State.RUNNING, "The worker whose lease ran out is still at it."),
    Event.RETRY: Transition((State.RUNNING,), State.QUEUED, "The attempt raised an error."),
    Event.GIVE_WAY: Transition((State.RUNNING,), State.QUEUED, "Its namespace is over its share, and another waits."),
    Event.DROP: Transition(_UNFINISHED, State.ABSENT, "Nobody waits, it is outdated, or it thinks ahead in the way."),
    Event.FINISH: Transition(_UNFINISHED, State.DONE, "An attempt has a result. The first stands."),
    Event.FORESEE: Transition((State.ABSENT, *_UNFINISHED), State.DONE, "A job that thinks ahead has planned it."),
    Event.REFUSE: Transition(_UNFINISHED, State.REFUSED, "The request cannot be met as things are."),
    Event.FAIL: Transition(_UNFINISHED, State.FAILED, "Three attempts have raised an error or died."),
}
