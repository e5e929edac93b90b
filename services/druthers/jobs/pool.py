"""The Celery worker, and the only module that imports Celery.

Its processes are spawned on every platform. macOS cannot fork them, and forking is unsafe with CUDA.
"""

import logging
import os
import signal
import socket
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Protocol

import billiard.pool
from celery import Celery, current_app, shared_task, signals
from celery.worker import state
from celery.worker.consumer import Consumer

from druthers.jobs.broker import TASK, list_name
from druthers.jobs.lanes import Queue
from druthers.jobs.submissions import LONGEST_JOB_SECONDS
from druthers.store.connection import TIMEOUT_SECONDS, broker_settings

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 1.0
CANNOT_START = signal.SIGUSR2
"""What a process tells the worker. Left to itself, Celery would replace it for ever."""

# At its exit a process waits for the worker to have counted its tasks, in 300 steps of 0.1 s. The count falls behind
# for good if Redis goes away during a job, and nothing here depends on it.
billiard.pool.GUARANTEE_MESSAGE_CONSUMPTION_RETRY_LIMIT = 5


class Process(Protocol):
    def start(self) -> None: ...

    def work(self) -> None: ...

    def stop(self) -> None: ...


def run_pool(broker_url: str, queues: Sequence[Queue], size: int, new_process: Callable[[], Process]) -> int:
    """Works until SIGTERM or SIGINT, lets running jobs end, and returns the exit code. `new_process` is pickled."""
    # These are meant for some other Celery program, and would override our settings.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    signal.signal(CANNOT_START, lambda *_: setattr(state, "should_stop", 1))
    app = _celery_app(broker_url, queues)
    app.conf.new_process = new_process
    worker = app.Worker(
        hostname=f"druthers@{socket.gethostname()}",
        concurrency=size,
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


@cache
def _this_process() -> Process:
    process: Process = current_app.conf.new_process()
    return process


def _start(**_: object) -> None:
    try:
        _this_process().start()
    except Exception:  # Celery would swallow it, and hand this process jobs to fail.
        log.exception("A worker process could not start")
        os.kill(os.getppid(), CANNOT_START)
        os._exit(1)


def _work() -> None:
    _this_process().work()


shared_task(name=TASK)(_work)
signals.worker_process_init.connect(_start)
signals.worker_process_shutdown.connect(lambda **_: _this_process().stop(), weak=False)
# With a receiver for this signal, Celery leaves logging as it finds it.
signals.setup_logging.connect(lambda **_: None, weak=False)


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery's own waits longer after each failure, and so sleeps on for up to 30 s after Redis is back."""

    def ensure_connected(self, connection: Any) -> Any:
        return connection.ensure_connection(
            lambda error, _: log.warning("Waiting for the broker", extra={"error": str(error)[:200]}),
            interval_start=RECONNECT_SECONDS,
            interval_step=0,
            interval_max=RECONNECT_SECONDS,
            callback=state.maybe_shutdown,
        )


def _celery_app(broker_url: str, queues: Sequence[Queue]) -> Celery:
    """Delivery is at most once and nothing more, because a waiting call sends a lost message again."""
    url, transport, tls = broker_settings(broker_url)
    app = Celery("druthers", fixups=[])
    app.conf.update(
        imports=[__name__],
        # Declaring a queue is a write, which a full Redis refuses, and nothing here needs it.
        task_queues={list_name(queue): {"no_declare": True} for queue in queues},
        task_default_queue=list_name(queues[0]),
        broker_url=url,
        broker_use_ssl=tls,
        broker_transport_options={
            **transport,
            "ack_emulation": False,
            # How soon a silent server is left, such as a primary that has frozen and been replaced.
            "health_check_interval": TIMEOUT_SECONDS,
            "max_retries": 0,
            "priority_steps": [0],
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_timeout": TIMEOUT_SECONDS,
        },
        broker_connection_retry_on_startup=True,
        # A primary that has been demoted keeps its connections, and answers them with errors.
        broker_channel_error_retry=True,
        accept_content=["json"],
        task_ignore_result=True,
        worker_pool_start_method="spawn",
        worker_enable_remote_control=False,
        # A message held in reserve would be kept from an idle worker.
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        # A dead process's job keeps its place in the pool for this long.
        worker_lost_wait=0.1,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        # A process loads torch before it reports for work.
        worker_proc_alive_timeout=120,
    )
    return app
