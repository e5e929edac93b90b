"""The costliest valid requests, and a caller who sends them as fast as the service takes them."""

import asyncio
import contextlib
import itertools
import random
import time
from collections import Counter
from dataclasses import dataclass
from urllib.error import URLError
from urllib.request import Request, urlopen

import grpc
from google.protobuf.json_format import MessageToJson

from druthers.client import Choice, encoding
from druthers.v1 import session_pb2 as api
from druthers.v1.population_pb2 import FitPopulationRequest
from druthers.v1.study_pb2 import ListAlternativesRequest, UpdateAlternativesRequest
from tests.calls import METHODS
from tests.samples import random_table


@dataclass(frozen=True)
class Flood:
    requests: list
    """Methods and serialized requests, sent in turn."""
    credential: str
    callers: int = 16
    patience: float = 60
    """The seconds after which a caller hangs up."""
    json: bool = False


def serialized(requests):
    return [(type(each).__name__.removesuffix("Request"), each.SerializeToString()) for each in requests]


class Floods:
    """Each public method makes one flood. The widest study has 64 criteria, and the longest 100,000 items."""

    def __init__(self, client, key, rows):
        self._client, self._key, self._random = client, key, random.Random(0)
        self._long_table, self._wide_table = random_table(rows, 30), random_table(10_000, 64)
        self._long, self._wide = client.create_study(*self._long_table), client.create_study(*self._wide_table)

    def token_summaries(self):
        return self._summaries(self._long, patience=60)

    def token_summaries_hanging_up(self):
        return self._summaries(self._wide, patience=0.2)

    def token_long_history(self):
        session = self._full_session(self._wide)
        return Flood(serialized([api.GetSessionRequest(name=session.name)]), session.token())

    def key_predictions(self):
        rows = list(self._wide_table[0].values())
        pairs = encoding.pairs(zip(rows, reversed(rows), strict=True))
        names = [self._wide.start_session().name for _ in range(4)]
        return Flood(serialized(api.PredictChoicesRequest(name=name, pairs=pairs) for name in names), self._key, 4)

    def key_scores_by_id(self):
        items = [{"id": name} for name in self._wide_table[0]]
        names = [self._wide.start_session().name for _ in range(32)]
        return Flood(
            serialized(api.ScoreAlternativesRequest(name=name, alternatives=items) for name in names), self._key
        )

    def key_new_catalogues(self):
        return Flood(serialized([encoding.study_request(*self._long_table, None, (), {})]), self._key, 4)

    def key_new_catalogues_in_json(self):
        request = encoding.study_request(*self._wide_table, None, (), {})
        return Flood([("CreateStudy", MessageToJson(request, indent=None).encode())], self._key, 4, json=True)

    def key_replaced_catalogues(self):
        alternatives = encoding.catalogue(self._long_table[0], None)
        request = UpdateAlternativesRequest(parent=self._long.name, alternatives=alternatives)
        return Flood(serialized([request]), self._key, 4)

    def key_longest_searches(self):
        study = self._client.create_study(*random_table(50, 6), goal="model", policy="paper-mcts", iterations=7000)
        requests = [api.GetNextQuestionRequest(name=study.start_session().name) for _ in range(200)]
        return Flood(serialized(requests), self._key, 64)

    def key_pages(self):
        return Flood(serialized([ListAlternativesRequest(parent=self._wide.name, page_size=1000)]), self._key, 64)

    def key_cheap_calls(self):
        return Flood(serialized([api.GetSessionTokenRequest(name=self._wide.start_session().name)]), self._key, 256)

    def key_fits(self):
        """Last, because fits go on after their callers have gone."""
        study = self._client.create_study(*random_table(200, 10))
        for _ in range(100):
            study.start_session().record(self._choices(200, 20, options=2))
        return Flood(serialized([FitPopulationRequest(parent=study.name)]), self._key, 1)

    def _summaries(self, study, patience):
        session = self._full_session(study)
        requests = [
            api.GetSummaryRequest(name=session.name, page_size=10_000 - n, include_trace=True) for n in range(5000)
        ]
        return Flood(serialized(requests), session.token(), patience=patience)

    def _full_session(self, study):
        session = study.start_session()
        session.record(self._choices(10_000, 1000, options=6))
        return session

    def _choices(self, items, count, options):
        shown = ([f"item {n}" for n in self._random.sample(range(items), options)] for _ in range(count))
        return [Choice(ids, ids[0], none_option=False) for ids in shown]


NAMES = [name for name in vars(Floods) if not name.startswith("_")]


def send(flood, addresses, started, over, most_seconds):
    """Runs in a process of its own until `over` is set, and returns how the calls ended."""
    outcomes, requests, until = Counter(), itertools.cycle(flood.requests), time.monotonic() + most_seconds
    headers = {"authorization": f"Bearer {flood.credential}"}

    async def call(channel, method, data):
        path = f"/{METHODS[method].containing_service.full_name}/{method}"
        if not flood.json:
            return await channel.unary_unary(path)(data, timeout=flood.patience, metadata=tuple(headers.items()))
        limits = {"content-type": "application/json", "connect-timeout-ms": str(int(flood.patience * 1000))}
        request = Request(f"http://{addresses['http']}{path}", data, headers | limits)
        return await asyncio.to_thread(lambda: urlopen(request, timeout=flood.patience).read())

    async def keep_calling(channel):
        while True:
            try:
                await call(channel, *next(requests))
                outcomes["OK"] += 1
            except grpc.RpcError as error:
                outcomes[error.code().name] += 1
            except (URLError, TimeoutError) as error:
                outcomes[str(error)] += 1

    async def run():
        async with grpc.aio.insecure_channel(addresses["grpc"], [("grpc.max_receive_message_length", -1)]) as channel:
            callers = asyncio.gather(*(keep_calling(channel) for _ in range(flood.callers)))
            started.set()
            await asyncio.to_thread(over.wait, until - time.monotonic())
            callers.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await callers

    asyncio.run(run())
    return outcomes
