"""The message that wakes a worker. It is written here because Celery's `send_task` blocks, and cannot bound a list."""

import json
import uuid
from typing import Any

from druthers.jobs.lanes import Queue
from druthers.jobs.scripts import job_scripts

TASK = "druthers.work"


def list_name(queue: Queue) -> str:
    return f"druthers.{queue}"


class Broker:
    def __init__(self, redis: Any) -> None:
        """`redis` is a blocking or an asyncio client."""
        self._scripts = job_scripts(redis)

    def wake(self, queue: Queue, processes: int) -> Any:
        """Wakes one of the `processes` that serve a queue. With an asyncio client, await the result."""
        name, task_id = list_name(queue), str(uuid.uuid4())
        # Celery's message protocol 2, for a task without arguments.
        message = {
            "body": json.dumps([[], {}, {}]),
            "content-type": "application/json",
            "content-encoding": "utf-8",
            "headers": {"lang": "py", "task": TASK, "id": task_id},
            "properties": {"delivery_tag": task_id, "delivery_info": {"exchange": "", "routing_key": name}},
        }
        return self._scripts.run("wake", list=name, message=json.dumps(message), processes=processes)
