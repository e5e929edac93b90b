"""`druthers worker`."""

import sys
from functools import partial

import click

from druthers.cli import server_options as options
from druthers.cli.logs import start_logging
from druthers.jobs.lanes import Queue
from druthers.worker.main import run_worker
from druthers.worker.runner import WorkerConfig


def _queues(text: str) -> tuple[Queue, ...]:
    names = [name.strip() for name in text.split(",")]
    if unknown := [name for name in names if name not in list(Queue)]:
        raise ValueError(f"{unknown[0]!r} is not one of {', '.join(Queue)}")
    return tuple(map(Queue, dict.fromkeys(names)))


@click.command(context_settings=options.FROM_ENVIRONMENT)
@options.redis_option
@options.broker_option
@options.device_option
@click.option("--processes", type=click.IntRange(1), default=options.DEFAULT_PROCESSES, help="One for each core.")
@click.option("--queues", default=",".join(Queue), callback=options.parsed_by(_queues), help="Which jobs to take.")
@click.option("--ready-file", metavar="PATH", help="A file to touch twice a second while ready for work.")
@options.log_level_option
def worker(
    redis: str | None,
    broker: str | None,
    device: str,
    processes: int,
    queues: tuple[Queue, ...],
    ready_file: str | None,
    log_level: str,
) -> None:
    """Compute questions, summaries and population fits.

    Every flag can also be set as DRUTHERS_FLAG in the environment.
    """
    if not redis:
        raise click.UsageError("Name the Redis with --redis URL.")
    options.check_device(device)
    config = WorkerConfig(redis, broker or redis, queues, processes, device, ready_file)
    sys.exit(run_worker(config, partial(start_logging, log_level)))
