"""Pages of ids. Going by the last id seen, not by position, keeps pages right while others come and go."""

from redis.asyncio import Redis


async def ids_after(redis: Redis, index: str, after: str, count: int) -> list[str]:
    found = await redis.zrangebylex(index, f"({after}" if after else "-", "+", 0, count)
    return [member.decode() for member in found]
