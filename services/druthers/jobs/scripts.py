"""The jobs' Lua files, with the tables and key patterns that they go by."""

from pathlib import Path
from typing import Any

from druthers.jobs.lanes import RULES
from druthers.jobs.states import TRANSITIONS
from druthers.store import keys
from druthers.store.keys import ANY
from druthers.store.scripts import Scripts

LEASE_MS = 3000
"""How long a worker process may go without a sign of life before its job is queued again."""
ACTIVE_MS = 300_000
"""How long after its last job a namespace still has a worker process kept free for it."""

_CONSTANTS = {
    "TRANSITIONS": {event: dict.fromkeys(each.sources, each.target) for event, each in TRANSITIONS.items()},
    "LANES": {
        lane: {"queue": rules.queue, "delay_ms": rules.delay_ms, "patience_ms": rules.patience_ms, "long": rules.long}
        for lane, rules in RULES.items()
    },
    "KEY": {
        "lane": keys.lane(ANY, ANY),
        "workers": keys.workers(ANY),
        "busy": keys.busy(ANY),
        "running": keys.running(ANY),
        "running_long": keys.running_long(ANY),
        "fitting": keys.FITTING,
        "waiting": keys.WAITING,
        "active": keys.ACTIVE,
        "finished": keys.FINISHED,
    },
    "LEASE_MS": LEASE_MS,
    "ACTIVE_MS": ACTIVE_MS,
}


def job_scripts(redis: Any) -> Scripts:
    return Scripts(redis, Path(__file__).with_name("lua"), _CONSTANTS)
