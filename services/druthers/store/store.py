"""All of the store that the service uses, on one connection pool."""

from redis.asyncio import Redis

from druthers.store import keys
from druthers.store.catalogues import Catalogues
from druthers.store.deletion import Deletion
from druthers.store.populations import Populations
from druthers.store.scripts import Scripts
from druthers.store.sessions import Sessions
from druthers.store.studies import Studies


class UnknownFormatError(Exception):
    """The data was written by a later release."""


class Store:
    def __init__(self, redis: Redis) -> None:
        self._scripts = scripts = Scripts(redis)
        self.catalogues = Catalogues(redis, scripts)
        self.studies = Studies(redis, scripts, self.catalogues)
        self.sessions = Sessions(redis, scripts)
        self.populations = Populations(redis, scripts)
        self.deletion = Deletion(redis, scripts)

    async def open(self) -> None:
        """Marks Redis with this format, and refuses one that holds a later one."""
        found = int(await self._scripts.run("open", key=keys.FORMAT, format=keys.FORMAT_VERSION))
        if found != keys.FORMAT_VERSION:
            raise UnknownFormatError(
                f"Redis holds Druthers data in format {found}, but this release reads format "
                f"{keys.FORMAT_VERSION}. Upgrade Druthers."
            )

    async def check_writes(self) -> None:
        """Raises the RedisError that storing an answer would meet."""
        await self._scripts.run("accept_writes")

    async def count_call(self, caller: str, period_seconds: int) -> tuple[int, float]:
        """The caller's calls in their current period, on all replicas, and the seconds left of it."""
        calls, left_ms = await self._scripts.run("count_call", key=keys.rate(caller), period_ms=1000 * period_seconds)
        return calls, left_ms / 1000
