"""The broker's queues, and the messages that Celery's workers take from them."""

import json
import uuid
from enum import StrEnum

from druthers.store.connection import connect_async
from druthers.store.jobs import Job
from druthers.store.records import UNLOGGED

TASK = "druthers.run"

_PUSH = f"""{UNLOGGED}
redis.call('LPUSH', KEYS[1], ARGV[1])
redis.call('LTRIM', KEYS[1], 0, ARGV[2] - 1)
"""


class Queue(StrEnum):
    """In order of urgency."""

    QUESTIONS = "questions"
    """Whatever a caller is waiting for."""
    POPULATIONS = "populations"
    THINK_AHEAD = "think-ahead"

    @property
    def broker_name(self) -> str:
        """Workers look at their queues in alphabetical order, which the names happen not to be in."""
        return f"druthers.{list(Queue).index(self) + 1}-{self}"


class Broker:
    """Publishes in Celery's message protocol 2, because `send_task` blocks and cannot bound a queue."""

    def __init__(self, url: str) -> None:
        self._redis = connect_async(url)
        self._push = self._redis.register_script(_PUSH)

    async def publish(self, job: Job, queue: Queue, longest: int) -> None:
        """Drops the oldest messages beyond `longest`. Any job among them that is still wanted is sent again."""
        name, task_id = queue.broker_name, str(uuid.uuid4())
        message = {
            "body": json.dumps([[], job.envelope(), {}]),
            "content-type": "application/json",
            "content-encoding": "utf-8",
            "headers": {"lang": "py", "task": TASK, "id": task_id},
            "properties": {"delivery_tag": task_id, "delivery_info": {"exchange": "", "routing_key": name}},
        }
        await self._push([name], [json.dumps(message), longest])

    async def close(self) -> None:
        await self._redis.aclose()
