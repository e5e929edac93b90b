"""The Celery worker. Only its pool's children load torch, because forking after torch has started can hang."""

import socket
from dataclasses import dataclass, field

from celery import signals

from druthers.store.jobs import Job
from druthers.store.queues import TASK, Queue, celery_app
from druthers.worker.runner import Runner

# A job that hangs would otherwise keep its lease, and its process, for ever.
LONGEST_JOB_SECONDS = 3600


@dataclass(frozen=True)
class WorkerConfig:
    redis_url: str = field(repr=False)
    broker_url: str = field(repr=False)
    queues: tuple[Queue, ...] = tuple(Queue)
    processes: int = 1
    device: str = "auto"
    ready_file: str | None = None
    """Touched every second while Redis answers."""


def run_worker(config: WorkerConfig) -> int:
    """Works until SIGTERM or SIGINT, lets running jobs end, and returns the exit code."""
    app = celery_app(config.broker_url)
    runner = Runner(config.redis_url, config.queues, config.device, config.ready_file)

    @app.task(name=TASK, typing=False)  # type: ignore[untyped-decorator]
    def run(**envelope: object) -> None:
        runner.run(Job.from_envelope(envelope))

    signals.worker_process_init.connect(lambda **_: runner.start(), weak=False)
    signals.worker_process_shutdown.connect(lambda **_: runner.stop(), weak=False)
    # With a receiver for this signal, Celery leaves logging as it finds it.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    worker = app.Worker(
        hostname=f"druthers@{socket.gethostname()}",
        queues=[queue.broker_name for queue in config.queues],
        concurrency=config.processes,
        pool_cls="prefork",
        time_limit=LONGEST_JOB_SECONDS,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
