"""Population fits, as the service sees them. Workers write their results through `workbench`."""

from redis.asyncio import Redis

from druthers.store.records import RECEIPT_SECONDS, Receipt, StudyRecord
from druthers.v1.population_pb2 import Population, PopulationState, Respondent

DETAILED_VERSIONS = 5
"""Older versions keep their summary and their prior, but not their megabytes of respondents."""

_BEGIN = f"""
local study, receipts = unpack(KEYS)
local receipt_id, population, content = unpack(ARGV)
if redis.call('EXISTS', study) == 0 then return 0 end
local version = redis.call('HGET', receipts, receipt_id)
if version then return tonumber(version) end
version = redis.call('HINCRBY', study, 'fits', 1)
redis.call('HSET', population:format(version), 'population', content)
redis.call('HSET', receipts, receipt_id, version)
redis.call('EXPIRE', receipts, {RECEIPT_SECONDS})
return version
"""

_FAIL = """
if redis.call('EXISTS', KEYS[1]) == 1 and redis.call('HEXISTS', KEYS[1], 'prior') == 0 then
  redis.call('HSET', KEYS[1], 'population', ARGV[1])
end
"""


class Populations:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._begin = redis.register_script(_BEGIN)
        self._fail = redis.register_script(_FAIL)

    async def begin(self, study: StudyRecord, receipt: Receipt) -> int:
        """The version of a new fit, or of the one that this request began before. 0 if the study is gone."""
        population = Population(state=PopulationState.POPULATION_STATE_FITTING)
        population.create_time.GetCurrentTime()
        own = study.keys
        arguments = [receipt.fingerprint, own.population("%d"), population.SerializeToString()]
        return int(await self._begin([own.key, own.receipts], arguments))

    async def load(self, study: StudyRecord, version: int) -> Population | None:
        """Without its name."""
        stored = await self._redis.hget(study.keys.population(version), "population")
        return Population.FromString(stored) if stored else None

    async def fail(self, study: StudyRecord, version: int, population: Population) -> None:
        await self._fail([study.keys.population(version)], [population.SerializeToString()])

    async def has_details(self, study: StudyRecord, version: int) -> bool:
        return bool(await self._redis.exists(study.keys.respondents(version)))

    async def respondents(self, study: StudyRecord, version: int, start: int, count: int) -> list[Respondent]:
        stored = await self._redis.lrange(study.keys.respondents(version), start, start + count - 1)
        return list(map(Respondent.FromString, stored))
