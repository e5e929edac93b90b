"""All of the store that the service uses, on one connection pool."""

from druthers.store import keys
from druthers.store.board import Board
from druthers.store.connection import connect_async
from druthers.store.deletion import Deletion
from druthers.store.populations import Populations
from druthers.store.records import UNLOGGED
from druthers.store.sessions import Sessions
from druthers.store.studies import Studies

_COUNT_CALL = f"""{UNLOGGED}
local calls = redis.call('INCR', KEYS[1])
if calls == 1 then redis.call('PEXPIRE', KEYS[1], 1000) end
return {{calls, redis.call('PTTL', KEYS[1])}}
"""


class UnknownFormatError(Exception):
    """The data was written by a later release."""


class Store:
    def __init__(self, url: str, backlog_per_worker: int) -> None:
        self._redis = connect_async(url)
        self._count_call = self._redis.register_script(_COUNT_CALL)
        self.studies = Studies(self._redis)
        self.sessions = Sessions(self._redis)
        self.populations = Populations(self._redis)
        self.deletion = Deletion(self._redis)
        self.board = Board(self._redis, backlog_per_worker)

    async def open(self) -> None:
        """Marks an empty Redis with this format, and refuses one that holds another."""
        await self._redis.set(keys.FORMAT, keys.FORMAT_VERSION, nx=True)
        found = await self._redis.get(keys.FORMAT)
        if found != str(keys.FORMAT_VERSION).encode():
            raise UnknownFormatError(
                f"Redis holds Druthers data in format {int(found or 0)}, but this release reads format "
                f"{keys.FORMAT_VERSION}. Upgrade Druthers."
            )

    async def count_call(self, caller: str) -> tuple[int, float]:
        """The caller's calls in their current second, on all replicas, and the seconds left of it."""
        calls, left_ms = await self._count_call([keys.rate(caller)])
        return calls, left_ms / 1000

    async def close(self) -> None:
        await self._redis.aclose()
