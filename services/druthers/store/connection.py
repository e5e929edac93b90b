"""From one URL to a Redis client or a Celery broker: plain, TLS, a Unix socket or Sentinel."""

import asyncio
import ssl
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff

# redis-py's own defaults wait about a minute on a frozen server.
TIMEOUT_SECONDS = 2.0
SCHEMES = ("redis", "rediss", "unix", "sentinel")
_SENTINEL_FORM = "sentinel://[[USER]:PASSWORD@]HOST:PORT[,HOST:PORT...]/MASTER[/DB][?sentinel_password=PASSWORD]"
_OPTIONS: dict[str, Any] = {
    "protocol": 2,
    "socket_timeout": TIMEOUT_SECONDS,
    "socket_connect_timeout": TIMEOUT_SECONDS,
    "max_connections": 4096,
}
# One more try replaces a pooled connection that has gone stale. Every write is safe to repeat.
_RETRY: dict[str, Any] = {"backoff": NoBackoff(), "retries": 1, "supported_errors": (redis.ConnectionError,)}
_SLICE_BYTES = 2**20
# A demoted primary keeps its connections open. Only a new one can find out where the address leads now.
_DEMOTED = "the server is a read-only replica"


@dataclass(frozen=True)
class _Sentinels:
    addresses: list[tuple[str, int]]
    master: str
    login: dict[str, Any]
    sentinel_login: dict[str, Any]

    @classmethod
    def parse(cls, url: str) -> "_Sentinels":
        parts = urlsplit(url)
        user, _, hosts = parts.netloc.rpartition("@")
        username, _, password = map(unquote, user.partition(":"))
        master, _, database = parts.path.strip("/").partition("/")
        options = dict(parse_qsl(parts.query))
        if not master or options.keys() - {"sentinel_password"}:
            raise ValueError(_SENTINEL_FORM)
        places = [urlsplit(f"//{host}") for host in hosts.split(",")]
        return cls(
            [(place.hostname or "", place.port or 26379) for place in places],
            master,
            {"username": username or None, "password": password or None, "db": int(database or 0)},
            {"password": options.get("sentinel_password"), "socket_timeout": TIMEOUT_SECONDS},
        )


def check_url(url: str) -> None:
    """Raises ValueError for a URL that cannot work. The message never repeats the URL, which may hold a password."""
    scheme = url.partition("://")[0]
    if scheme not in SCHEMES:
        raise ValueError(f"a Redis URL starts with one of {', '.join(f'{scheme}://' for scheme in SCHEMES)}")
    try:
        pool = connect(url).connection_pool
        pool.connection_class(**pool.connection_kwargs)  # Checks the URL's options, and connects to nothing.
    except (ValueError, TypeError, redis.RedisError):
        form = f", and the form is {_SENTINEL_FORM}" if scheme == "sentinel" else ""
        problem = "the Redis URL is malformed or has an unknown option"
        raise ValueError(f"{problem}; special characters in a password need %-escapes{form}") from None


def connect(url: str) -> redis.Redis:
    client: redis.Redis = _client(redis, url, redis.retry.Retry(**_RETRY))
    pool = client.connection_pool
    pool.connection_class = _blocking_connection(pool.connection_class)
    return client


def connect_one_thread(url: str) -> redis.Redis:
    """Keeps one connection, opened on first use. Taking one from the pool costs as much as a command does."""
    client = connect(url)
    if not url.startswith("sentinel://"):  # There it is the pool that finds the master.
        client.connection = client.connection_pool.make_connection()
    return client


def connect_async(url: str) -> redis.asyncio.Redis:
    client: redis.asyncio.Redis = _client(redis.asyncio, url, redis.asyncio.retry.Retry(**_RETRY))
    pool = client.connection_pool
    pool.connection_class = _asyncio_connection(pool.connection_class)
    return client


def _blocking_connection(base: type) -> type:
    class Connection(base):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except redis.ReadOnlyError:
                self.disconnect()
                raise redis.ConnectionError(_DEMOTED) from None

    return Connection


def _asyncio_connection(base: type) -> type:
    class Connection(base):  # type: ignore[misc]
        socket_timeout: float | None

        async def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return await super().read_response(*arguments, **options)
            except redis.ReadOnlyError:
                await self.disconnect()
                raise redis.ConnectionError(_DEMOTED) from None

        async def send_packed_command(self, command: list[bytes], check_health: bool = True) -> None:
            """redis-py times its writes with `asyncio.wait_for`, which in Python 3.11 can swallow a cancellation.

            A call would then outlive its deadline, and a background task would keep the service from ever exiting.
            """
            seconds, self.socket_timeout = self.socket_timeout, None
            try:
                async with asyncio.timeout(seconds):
                    for index, parts in enumerate(_slices(command)):
                        if index and not self.is_connected:  # The rest must not go down a new connection.
                            raise redis.ConnectionError("Connection closed while writing")
                        await super().send_packed_command(parts, check_health)
            except TimeoutError:
                raise redis.TimeoutError("Timeout writing to socket") from None
            finally:
                self.socket_timeout = seconds

    return Connection


def _slices(command: list[bytes]) -> list[list[bytes]] | list[list[memoryview]]:
    """asyncio copies what it is given to send, which for a large command would hold up the event loop."""
    if sum(map(len, command)) <= _SLICE_BYTES:
        return [command]
    views = [memoryview(part) for part in command]
    return [[view[start : start + _SLICE_BYTES]] for view in views for start in range(0, len(view), _SLICE_BYTES)]


def _client(flavour: Any, url: str, retry: object) -> Any:
    if not url.startswith("sentinel://"):
        return flavour.Redis.from_url(url, retry=retry, **_OPTIONS)
    found = _Sentinels.parse(url)
    sentinel = flavour.Sentinel(found.addresses, sentinel_kwargs={**found.sentinel_login, "retry": retry})
    return sentinel.master_for(found.master, retry=retry, **found.login, **_OPTIONS)


def broker_settings(url: str) -> tuple[str, dict[str, Any], dict[str, Any] | None]:
    """The same server in Celery's terms: its URL, transport options and TLS settings."""
    if url.startswith("sentinel://"):
        found = _Sentinels.parse(url)
        urls = (f"sentinel://{_login(found.login)}{_place(*each)}/{found.login['db']}" for each in found.addresses)
        return ";".join(urls), {"master_name": found.master, "sentinel_kwargs": found.sentinel_login}, None
    # As redis-py reads it, so that workers listen where the service publishes.
    given = {"host": "localhost", "port": 6379, "db": 0} | redis.connection.parse_url(url)
    if "path" in given:
        return f"redis+socket://{_login(given)}{quote(given['path'])}?virtual_host={given['db']}", {}, None
    # Left to itself, Celery would not check the server's certificate.
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | {key: given[key] for key in given if key.startswith("ssl_")}
    address = f"redis://{_login(given)}{_place(given['host'], given['port'])}/{given['db']}"
    return address, {}, tls if url.startswith("rediss://") else None


def _login(given: dict[str, Any]) -> str:
    username, password = (quote(given.get(part) or "", safe="") for part in ("username", "password"))
    return f"{username}:{password}@" if password else ""


def _place(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
