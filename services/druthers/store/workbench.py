"""What a worker reads in order to compute, and the populations that it writes."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from redis import Redis

from druthers.store.keys import SessionKeys, StudyKeys
from druthers.store.populations import DETAILED_VERSIONS
from druthers.store.records import SessionRecord, StudyRecord, fields_of
from druthers.v1.population_pb2 import Population, Respondent
from druthers.v1.session_pb2 import Answer
from druthers.v1.study_pb2 import Alternative, Study

BATCH = 1000

_LOAD = """
return {redis.call('HGETALL', KEYS[1]), redis.call('HGETALL', KEYS[2]), redis.call('LRANGE', KEYS[3], 0, -1)}
"""

_PUBLISH_POPULATION = f"""
local study, population, respondents = unpack(KEYS)
local version, any_population, any_respondents = tonumber(ARGV[1]), ARGV[2], ARGV[3]
if redis.call('EXISTS', study) == 0 or redis.call('HEXISTS', population, 'prior') == 1 then return end
redis.call('HSET', population, 'population', ARGV[4], 'study', ARGV[5], 'prior', ARGV[6], 'market', ARGV[7])
for i = 8, #ARGV do redis.call('RPUSH', respondents, ARGV[i]) end
local latest = math.max(version, tonumber(redis.call('HGET', study, 'population') or 0))
redis.call('HSET', study, 'population', latest)
local detailed = 0
for older = latest, 1, -1 do
  detailed = detailed + redis.call('EXISTS', any_respondents:format(older))
  if detailed > {DETAILED_VERSIONS} then
    redis.call('UNLINK', any_respondents:format(older))
    return redis.call('HDEL', any_population:format(older), 'market')
  end
end
"""


@dataclass(frozen=True)
class FittedPopulation:
    population: Population
    study: Study
    """As it was at the time: a catalogue's categories can gain levels later."""
    prior: bytes
    market: bytes
    respondents: Sequence[Respondent]


class Workbench:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._load = redis.register_script(_LOAD)
        self._publish_population = redis.register_script(_PUBLISH_POPULATION)

    def study(self, own: StudyKeys) -> StudyRecord | None:
        fields = self._redis.hgetall(own.key)
        return StudyRecord.parse(own, fields) if fields else None

    def session(self, own: SessionKeys) -> tuple[SessionRecord, list[Answer]] | None:
        study_keys, session_id = own.locate()
        study, session, answers = self._load([study_keys.key, own.key, own.answers])
        if not study or not session:
            return None
        record = SessionRecord.parse(StudyRecord.parse(study_keys, fields_of(study)), session_id, fields_of(session))
        return record, list(map(Answer.FromString, answers))

    def alternatives(self, own: StudyKeys) -> Iterator[Alternative]:
        """In no order, and not as of one instant: check the study's revision afterwards."""
        return (Alternative.FromString(data) for _, data in self._redis.hscan_iter(own.alternatives, count=BATCH))

    def allowed_profiles(self, own: StudyKeys) -> list[list[int]]:
        profiles: list[list[int]] = json.loads(self._redis.hget(own.key, "profiles") or "[]")
        return profiles

    def histories(self, own: StudyKeys, most: int) -> Iterator[tuple[str, list[Answer]]]:
        """Each session's id and answers in order of id, or those of an even sample of `most` sessions."""
        everyone = [member.decode() for member in self._redis.zrange(own.session_ids, 0, -1)]
        count = min(most, len(everyone))
        ids = [everyone[index * len(everyone) // count] for index in range(count)]
        for start in range(0, count, BATCH):
            pipeline = self._redis.pipeline(transaction=False)
            for session_id in ids[start : start + BATCH]:
                pipeline.lrange(own.session(session_id).answers, 0, -1)
            for session_id, answers in zip(ids[start:], pipeline.execute(), strict=False):
                yield session_id, list(map(Answer.FromString, answers))

    def fits(self, session: SessionRecord, digests: Sequence[str]) -> list[bytes | None]:
        return list(self._redis.mget(list(map(session.keys.fit, digests))))

    def population_fields(self, own: StudyKeys, version: int, *fields: str) -> list[bytes | None]:
        return list(self._redis.hmget(own.population(version), fields))

    def publish_population(self, own: StudyKeys, version: int, fitted: FittedPopulation) -> None:
        """Makes it the prior of new sessions. The first result for a version stands."""
        messages = [fitted.population.SerializeToString(), fitted.study.SerializeToString()]
        respondents = [respondent.SerializeToString() for respondent in fitted.respondents]
        patterns = [own.population("%d"), own.respondents("%d")]
        self._publish_population(
            [own.key, own.population(version), own.respondents(version)],
            [version, *patterns, *messages, fitted.prior, fitted.market, *respondents],
        )
