"""The Celery worker. Only its pool's children load torch, because forking after torch has started can hang."""

import logging
import socket
from dataclasses import dataclass, field
from typing import Any

import billiard.pool
from celery import Celery, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from druthers.store.connection import TIMEOUT_SECONDS, broker_settings
from druthers.store.jobs import Job
from druthers.store.queues import TASK, Queue
from druthers.worker.runner import Runner

log = logging.getLogger(__name__)

# A job that hangs would otherwise keep its lease, and its process, for ever.
LONGEST_JOB_SECONDS = 3600
RECONNECT_SECONDS = 1.0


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
    app = _celery_app(config.broker_url)
    runner = Runner(config.redis_url, config.queues, config.device, config.ready_file)

    @app.task(name=TASK, typing=False)  # type: ignore[untyped-decorator]
    def run(**envelope: object) -> None:
        runner.run(Job.from_envelope(envelope))

    signals.worker_process_init.connect(lambda **_: runner.start(), weak=False)
    signals.worker_process_shutdown.connect(lambda **_: runner.stop(), weak=False)
    # At its exit a child waits for the parent to have counted its tasks, in 300 steps of 0.1 s. The count falls behind
    # for good if Redis goes away during a job, and nothing here depends on it.
    billiard.pool.GUARANTEE_MESSAGE_CONSUMPTION_RETRY_LIMIT = 5
    # With a receiver for this signal, Celery leaves logging as it finds it.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    worker = app.Worker(
        hostname=f"druthers@{socket.gethostname()}",
        queues=[queue.broker_name for queue in config.queues],
        concurrency=config.processes,
        pool_cls="prefork",
        consumer_cls=_PromptConsumer,
        time_limit=LONGEST_JOB_SECONDS,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery's own waits longer after each failure, and so sleeps on for up to 30 s after Redis is back."""

    def ensure_connected(self, connection: Any) -> Any:
        return connection.ensure_connection(
            lambda error, _: log.warning("Waiting for the broker", extra={"error": str(error)[:200]}),
            interval_start=RECONNECT_SECONDS,
            interval_step=0,
            interval_max=RECONNECT_SECONDS,
            callback=maybe_shutdown,
        )


def _celery_app(broker_url: str) -> Celery:
    """Delivery is at most once and nothing more, because a lost job is enqueued again from the state in Redis."""
    url, transport, tls = broker_settings(broker_url)
    app = Celery("druthers", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=url,
        broker_use_ssl=tls,
        broker_transport_options={
            **transport,
            "ack_emulation": False,
            # How soon a silent server is left, such as a master that has frozen and been replaced.
            "health_check_interval": TIMEOUT_SECONDS,
            "max_retries": 0,
            "priority_steps": [0],
            "queue_order_strategy": "sorted",
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_timeout": TIMEOUT_SECONDS,
        },
        broker_connection_retry_on_startup=True,
        accept_content=["json"],
        task_ignore_result=True,
        worker_enable_remote_control=False,
        # A job held in reserve could be speculative, and would then run ahead of one that a person waits for.
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        # A dead child's job keeps its place in the pool for this long.
        worker_lost_wait=0.1,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # A child loads torch before it reports for work.
        worker_proc_alive_timeout=120,
    )
    return app
