"""How a service is set up."""

import ipaddress
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        host, _, port = text.rpartition(":")
        if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
            raise ValueError(f"{text!r} is not of the form HOST:PORT")
        return cls(host.strip("[]"), int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_origins(text: str) -> tuple[str, ...]:
    """Web origins between commas or white space, each as a browser would send it."""
    origins = [entry.lower().removesuffix("/") for entry in text.replace(",", " ").split()]
    for origin in origins:
        if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]+)?", origin):
            raise ValueError(f"{origin!r} is not * or of the form https://HOST[:PORT]")
    return tuple(re.sub(r"^(http://.+):80$|^(https://.+):443$", r"\1\2", origin) for origin in origins)


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path
    client_ca: Path | None = None
    """If given, every client must show a certificate that it signed."""


@dataclass(frozen=True)
class Config:
    redis_url: str = field(repr=False)
    broker_url: str = field(repr=False)
    listen: Address
    http: Address | None = None
    cors_origins: tuple[str, ...] = ()
    metrics: Address | None = None
    tls: Tls | None = None
    api_keys: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Key to namespace."""
    rate_limit: int | None = None
    backlog_per_worker: int = 32
    think_ahead: bool = True
    retention_days: float | None = None
    connection_age_seconds: int | None = None
    drain_seconds: float = 20.0
