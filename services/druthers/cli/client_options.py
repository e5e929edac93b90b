"""The flags of the commands that call a server, and the private server that `ask` starts without one."""

import functools
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import grpc

from druthers.cli import child_process
from druthers.cli.terminal import plain
from druthers.client import Client, DruthersError

DEFAULT_SERVER = "127.0.0.1:50051"


@dataclass(frozen=True)
class Server:
    address: str | None
    api_key: str | None = field(default=None, repr=False)
    tls: grpc.ChannelCredentials | bool = False

    def client(self) -> Client:
        return Client(self.address or DEFAULT_SERVER, api_key=self.api_key, tls=self.tls)


def server_input(help_text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds the flags that name a server. The command gets `server: Server`, and its API errors are reported."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @click.option("--server", metavar="ADDRESS", envvar="DRUTHERS_SERVER", help=help_text)
        @click.option("--api-key", envvar="DRUTHERS_API_KEY", help="Better set as DRUTHERS_API_KEY.")
        @click.option("--tls", is_flag=True, help="Connect with TLS.")
        @click.option("--tls-ca", type=click.File("rb"), help="Connect with TLS, trusting this PEM authority.")
        @functools.wraps(command)
        def run(server: str | None, api_key: str | None, tls: bool, tls_ca: Any, **others: Any) -> None:
            credentials = grpc.ssl_channel_credentials(tls_ca.read()) if tls_ca else tls
            try:
                command(server=Server(server, api_key, credentials), **others)
            except DruthersError as error:
                raise click.ClickException(plain(error.message).plain) from None

        return run

    return decorate


@contextmanager
def private_server(*flags: str) -> Iterator[dict[str, str]]:
    """An embedded stack whose data goes with it. Yields the addresses from its ready line."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DRUTHERS_")}
    with tempfile.TemporaryDirectory(prefix="druthers-") as folder, (Path(folder) / "log").open("w+") as log:
        settings = ["--listen", "127.0.0.1:0", "--workers", "1", "--data-dir", folder, "--log-level", "warning"]
        command = [*child_process.DRUTHERS, "serve", "--embedded", *settings, *flags]
        with child_process.start(command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment) as process:
            try:
                assert process.stdout
                if not (ready := process.stdout.readline()):
                    log.seek(0)
                    raise click.ClickException(f"the embedded server did not start:\n{log.read()[-2000:]}")
                yield dict(part.split("=") for part in ready.split()[1:])
            finally:
                child_process.stop([process], patience_seconds=15)
