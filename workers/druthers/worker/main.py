"""A worker: a pool of processes that run jobs."""

from collections.abc import Callable
from functools import partial

from druthers.jobs.pool import run_pool
from druthers.worker.runner import Runner, WorkerConfig


def run_worker(config: WorkerConfig, start_logging: Callable[[], None]) -> int:
    """Works until SIGTERM or SIGINT, and returns the exit code. Each process of the pool calls `start_logging` too."""
    start_logging()
    return run_pool(config.broker_url, config.queues, config.processes, partial(_new_runner, config, start_logging))


def _new_runner(config: WorkerConfig, start_logging: Callable[[], None]) -> Runner:
    start_logging()
    return Runner(config)
