"""The flags that `serve` and `worker` share."""

import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import click

from druthers.store.connection import check_url

FROM_ENVIRONMENT = {"auto_envvar_prefix": "DRUTHERS"}
DEFAULT_PROCESSES = min(os.cpu_count() or 1, 4)


def parsed_by(parse: Callable[[str], object]) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """A callback that reports `parse`'s ValueError as a fault of the flag."""

    def callback(_context: click.Context, _parameter: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def check_device(device: str) -> None:
    """In a process of its own, because this one has no other use for torch's memory."""
    probe = [sys.executable, "-c", "from druthers.worker.devices import choose_device; choose_device('cuda')"]
    if device == "cuda" and subprocess.run(probe, capture_output=True, check=False).returncode:
        raise click.ClickException("--device cuda was asked for, but torch finds no usable CUDA device.")


def _url(text: str) -> str:
    check_url(text)
    return text


redis_option = click.option(
    "--redis",
    metavar="URL",
    callback=parsed_by(_url),
    help="Where the state is kept: redis://, rediss://, unix:// or sentinel://.",
)
broker_option = click.option(
    "--broker", metavar="URL", callback=parsed_by(_url), help="Where jobs are queued.  [default: as --redis]"
)
device_option = click.option(
    "--device", type=click.Choice(["auto", "cpu", "cuda"]), default="auto", help="Where workers compute."
)
log_level_option = click.option("--log-level", type=click.Choice(["info", "warning", "error"]), default="info")
