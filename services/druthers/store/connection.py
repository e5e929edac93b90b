"""From one URL to a Redis client or a Celery broker: plain, TLS, a Unix socket or Sentinel."""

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
_OPTIONS: dict[str, Any] = {
    "protocol": 2,
    "socket_timeout": TIMEOUT_SECONDS,
    "socket_connect_timeout": TIMEOUT_SECONDS,
    "max_connections": 4096,
}
# One more try replaces a pooled connection that has gone stale. Every write is safe to repeat.
_RETRY: dict[str, Any] = {"backoff": NoBackoff(), "retries": 1, "supported_errors": (redis.ConnectionError,)}


@dataclass(frozen=True)
class _Sentinels:
    """`sentinel://[[USER]:PASSWORD@]HOST:PORT[,HOST:PORT...]/MASTER[/DB][?sentinel_password=PASSWORD]`"""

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
        if not master:
            raise ValueError("a Sentinel URL names the master: sentinel://HOST:PORT,HOST:PORT/MASTER")
        places = [urlsplit(f"//{host}") for host in hosts.split(",")]
        return cls(
            [(place.hostname or "", place.port or 26379) for place in places],
            master,
            {"username": username or None, "password": password or None, "db": int(database or 0)},
            {"password": dict(parse_qsl(parts.query)).get("sentinel_password"), "socket_timeout": TIMEOUT_SECONDS},
        )


def check_url(url: str) -> None:
    """Raises ValueError for a URL that cannot work. The message never repeats the URL, which may hold a password."""
    scheme = url.partition("://")[0]
    if scheme not in SCHEMES:
        raise ValueError(f"a Redis URL starts with one of {', '.join(f'{scheme}://' for scheme in SCHEMES)}")
    if scheme == "sentinel":
        _Sentinels.parse(url)
        return
    try:
        redis.connection.parse_url(url)
    except ValueError:
        raise ValueError("the Redis URL is malformed; special characters in a password need %-escapes") from None


def connect(url: str) -> redis.Redis:
    client: redis.Redis = _client(redis, url, redis.retry.Retry(**_RETRY))
    return client


def connect_async(url: str) -> redis.asyncio.Redis:
    client: redis.asyncio.Redis = _client(redis.asyncio, url, redis.asyncio.retry.Retry(**_RETRY))
    return client


def _client(flavour: Any, url: str, retry: object) -> Any:
    if not url.startswith("sentinel://"):
        return flavour.Redis.from_url(url, retry=retry, **_OPTIONS)
    found = _Sentinels.parse(url)
    sentinel = flavour.Sentinel(found.addresses, sentinel_kwargs={**found.sentinel_login, "retry": retry})
    return sentinel.master_for(found.master, retry=retry, **found.login, **_OPTIONS)


def broker_settings(url: str) -> tuple[str, dict[str, Any], dict[str, Any] | None]:
    """The same server in Celery's terms: its URL, transport options and TLS settings."""
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query))
    if parts.scheme == "unix":
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={query.get('db', 0)}", {}, None
    if parts.scheme == "sentinel":
        found = _Sentinels.parse(url)
        user = ":".join(quote(found.login[part] or "", safe="") for part in ("username", "password"))
        urls = (f"sentinel://{user}@{host}:{port}/{found.login['db']}" for host, port in found.addresses)
        return ";".join(urls), {"master_name": found.master, "sentinel_kwargs": found.sentinel_login}, None
    # Left to itself, Celery would not check the server's certificate.
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | {key: query[key] for key in query if key.startswith("ssl_")}
    return parts._replace(query="").geturl(), {}, tls if parts.scheme == "rediss" else None
