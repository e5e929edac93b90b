"""SessionService: what the answers say. A worker computes each of these."""

from collections.abc import Sequence

from google.protobuf.message import Message
from grpc import StatusCode

from druthers.service import paging
from druthers.service.call import Call
from druthers.service.dispatch import Dispatcher
from druthers.service.errors import ApiError, over_limit
from druthers.service.lookup import find_session
from druthers.service.questions import session_job, stop_reason
from druthers.service.validation.choices import resolve
from druthers.service.validation.values import numbered
from druthers.store.jobs import Kind
from druthers.store.records import SessionRecord, digest
from druthers.store.store import Store
from druthers.v1 import session_pb2 as api
from druthers.v1.study_pb2 import Alternative

MOST_ITEMS = 10_000


class InsightHandlers:
    def __init__(self, store: Store, dispatcher: Dispatcher) -> None:
        self._store, self._dispatcher = store, dispatcher

    async def get_summary(self, request: api.GetSummaryRequest, call: Call) -> api.GetSummaryResponse:
        edition, _, place = paging.place_of(request).rpartition(":")
        start, size = paging.offset_in(place), paging.size_of(request, MOST_ITEMS)
        # Workers take the token to be the page's first rank.
        work = api.GetSummaryRequest(page_size=size, page_token=str(start), include_trace=request.include_trace)
        session, result = await self._compute(Kind.SUMMARY, request.name, work, [], call)
        current = digest(session.state.history, session.study.study.revision)
        if request.page_token and edition != current:
            raise ApiError(StatusCode.ABORTED, "RANKING_CHANGED", "the ranking has changed; start from its first page")
        summary = api.Summary.FromString(result)
        summary.stop_reason = stop_reason(session)
        token = paging.token_for(f"{current}:{start + size}") if start + size < summary.ranking_size else ""
        return api.GetSummaryResponse(summary=summary, next_page_token=token)

    async def predict_choices(self, request: api.PredictChoicesRequest, call: Call) -> api.PredictChoicesResponse:
        _, result = await self._compute(Kind.PREDICT, request.name, request, _items_of(request.pairs), call)
        return api.PredictChoicesResponse.FromString(result)

    async def get_win_probabilities(
        self, request: api.GetWinProbabilitiesRequest, call: Call
    ) -> api.GetWinProbabilitiesResponse:
        _, result = await self._compute(Kind.WIN, request.name, request, _items_of(request.pairs), call)
        return api.GetWinProbabilitiesResponse.FromString(result)

    async def score_alternatives(
        self, request: api.ScoreAlternativesRequest, call: Call
    ) -> api.ScoreAlternativesResponse:
        if len(request.alternatives) > MOST_ITEMS:
            raise over_limit("alternatives", len(request.alternatives), MOST_ITEMS, "alternatives a call")
        items = numbered("alternatives", request.alternatives)
        _, result = await self._compute(Kind.SCORE, request.name, request, items, call)
        return api.ScoreAlternativesResponse.FromString(result)

    async def _compute(
        self, kind: Kind, name: str, work: Message, items: Sequence[tuple[str, Alternative]], call: Call
    ) -> tuple[SessionRecord, bytes]:
        """The result of `work` for the session's latest history. `items` are the parts of it to fill in first."""
        session = (await find_session(self._store, call, name)).session
        await resolve(self._store.studies, session.study, items)
        payload = work.SerializeToString(deterministic=True)
        while True:
            result = await self._dispatcher.run(session_job(kind, session, call, digest(payload)), call, payload)
            if result is not None:
                return session, result
            session = (await find_session(self._store, call, name)).session


def _items_of(pairs: Sequence[api.Pair]) -> list[tuple[str, Alternative]]:
    if len(pairs) > MOST_ITEMS:
        raise over_limit("pairs", len(pairs), MOST_ITEMS, "pairs a call")
    sides = ("first", "second")
    return [(f"pairs[{index}].{side}", getattr(pair, side)) for index, pair in enumerate(pairs) for side in sides]
