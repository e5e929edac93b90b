"""SessionService: what the answers say. A worker computes each of these."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, cast

from grpc import StatusCode

from druthers.jobs.job import Kind
from druthers.jobs.results import SummaryPage
from druthers.jobs.situations import session_job
from druthers.service import paging
from druthers.service.call import BYTES_PARSED_PER_VALUE, Call
from druthers.service.dispatch import Dispatcher
from druthers.service.errors import ApiError, over_limit
from druthers.service.large_messages import Serialized, as_field, serialize
from druthers.service.lookup import find_session
from druthers.service.progress import last_stop_reason
from druthers.service.validation.choices import resolve
from druthers.service.validation.values import numbered
from druthers.store.records import SessionRecord, digest
from druthers.store.store import Store
from druthers.v1 import session_pb2 as api
from druthers.v1.study_pb2 import Alternative

MOST_ITEMS = 10_000

Items = list[tuple[str, Alternative]]
"""The parts of a request that stand for alternatives, with their paths."""


class InsightHandlers:
    def __init__(self, store: Store, dispatcher: Dispatcher) -> None:
        self._store, self._dispatcher = store, dispatcher

    async def get_summary(self, request: api.GetSummaryRequest, call: Call) -> Serialized:
        seen, _, place = paging.place_of(request).rpartition(":")
        start, size = paging.offset_in(place), paging.size_of(request, MOST_ITEMS)
        # Workers take the token to be the page's first rank.
        work = api.GetSummaryRequest(page_size=size, page_token=str(start), include_trace=request.include_trace)
        session, page, removed = await self._summary_page(request.name, work.SerializeToString(), call)
        # Pages fit together as long as the same alternatives rank before this one.
        if request.page_token and seen != digest(session.state.history, page.before):
            raise ApiError(StatusCode.ABORTED, "RANKING_CHANGED", "the ranking has changed; start from its first page")

        head = api.GetSummaryResponse(summary=api.Summary(stop_reason=last_stop_reason(session)))
        if start + size < page.ranking_size:
            head.next_page_token = paging.token_for(f"{digest(session.state.history, page.through)}:{start + size}")
        summary = page.summary
        if removed:
            summary = await call.offload(partial(_without, page, removed), len(summary) // BYTES_PARSED_PER_VALUE)
        return Serialized.of(head, as_field(head.SUMMARY_FIELD_NUMBER, summary))

    async def predict_choices(self, request: api.PredictChoicesRequest, call: Call) -> api.PredictChoicesResponse:
        result = await self._about_items(Kind.PREDICT, request, partial(_items_of, request.pairs), call)
        return api.PredictChoicesResponse.FromString(result)

    async def get_win_probabilities(
        self, request: api.GetWinProbabilitiesRequest, call: Call
    ) -> api.GetWinProbabilitiesResponse:
        result = await self._about_items(Kind.WIN, request, partial(_items_of, request.pairs), call)
        return api.GetWinProbabilitiesResponse.FromString(result)

    async def score_alternatives(self, request: api.ScoreAlternativesRequest, call: Call) -> Serialized:
        if len(request.alternatives) > MOST_ITEMS:
            raise over_limit("alternatives", len(request.alternatives), MOST_ITEMS, "alternatives a call")
        items = partial(numbered, "alternatives", request.alternatives)
        return Serialized(api.ScoreAlternativesResponse, await self._about_items(Kind.SCORE, request, items, call))

    async def _summary_page(self, name: str, work: bytes, call: Call) -> tuple[SessionRecord, SummaryPage, set[str]]:
        """With the ids on it that have left the catalogue meanwhile. That is worth one more try, but a long page of a
        busy catalogue would have some every time.
        """
        for _ in range(2):
            session = (await find_session(self._store, call, name)).session
            session, result = await self._compute(Kind.SUMMARY, name, session, work, call)
            page = SummaryPage.decode(result)
            removed = await self._store.catalogues.absent(
                session.study, page.ids if session.study.has_catalogue else []
            )
            if not removed:
                break
        return session, page, removed

    async def _about_items(self, kind: Kind, request: Any, list_items: Callable[[], Items], call: Call) -> bytes:
        items = await call.offload(list_items)
        session = (await find_session(self._store, call, request.name)).session
        await resolve(self._store, call, session.study, items)
        work = await call.offload(partial(serialize, request), len(items) * len(session.study.message.criteria))
        _, result = await self._compute(kind, request.name, session, work, call)
        return result

    async def _compute(
        self, kind: Kind, name: str, session: SessionRecord, work: bytes, call: Call
    ) -> tuple[SessionRecord, bytes]:
        """The result of `work` for the session's latest history, on the catalogue as it is now or later."""
        request = await call.offload(partial(digest, work), len(work) // BYTES_PARSED_PER_VALUE)
        while True:
            catalogue = session.study.stamp
            job = session_job(kind, session, call.namespace, catalogue=catalogue, request=request, trace=call.trace)
            if (result := await self._dispatcher.run(job, call, work)) is not None:
                return session, result
            session = (await find_session(self._store, call, name)).session


def _without(page: SummaryPage, removed: Collection[str]) -> bytes:
    summary, ids = cast(api.Summary, Serialized(api.Summary, page.summary).parse()), page.ids
    detailed = len(summary.ranking[0].win_probabilities)
    for place in reversed([place for place, name in enumerate(ids) if name in removed]):
        del summary.ranking[place]
        summary.ranking_size -= 1
        if place < detailed:
            detailed -= 1
            for entry in summary.ranking[:detailed]:
                del entry.win_probabilities[place]
    return serialize(summary)


def _items_of(pairs: Sequence[api.Pair]) -> Items:
    if len(pairs) > MOST_ITEMS:
        raise over_limit("pairs", len(pairs), MOST_ITEMS, "pairs a call")
    sides = ("first", "second")
    return [(f"pairs[{index}].{side}", getattr(pair, side)) for index, pair in enumerate(pairs) for side in sides]
