"""StudyService."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from grpc import StatusCode

from druthers.service import names
from druthers.service.call import Call, already_applied, receipt_for
from druthers.service.errors import ApiError, already_exists, invalid, not_now
from druthers.service.lookup import find_study
from druthers.service.paging import page_of_ids
from druthers.service.validation.studies import check_count, new_study, next_revision
from druthers.store.records import StudyRecord
from druthers.store.store import Store
from druthers.v1 import study_pb2 as api

T = TypeVar("T")


class StudyHandlers:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def create_study(self, request: api.CreateStudyRequest, call: Call) -> api.CreateStudyResponse:
        check_count(len(request.alternatives))
        receipt = receipt_for(request)
        # An id that follows from the request's makes a retry meet its own study.
        study_id = names.check_id(request.study_id or receipt.id, "study_id")
        name = names.study(study_id)
        if not await self._store.studies.load(call.namespace, study_id):
            study, profiles = await _checked(call, partial(new_study, request.study, request.alternatives))
            study.name = name
            await self._store.studies.create(call.namespace, study_id, study, request.alternatives, profiles, receipt)
        record = await find_study(self._store, call, name)
        if record.creation == receipt.fingerprint:
            return api.CreateStudyResponse(study=_message(record))
        raise already_exists(name) if request.study_id else invalid("request_id", "was used for a different request")

    async def get_study(self, request: api.GetStudyRequest, call: Call) -> api.GetStudyResponse:
        return api.GetStudyResponse(study=_message(await find_study(self._store, call, request.name)))

    async def list_studies(self, request: api.ListStudiesRequest, call: Call) -> api.ListStudiesResponse:
        ids, token = await page_of_ids(request, partial(self._store.studies.ids, call.namespace))
        records = [await self._store.studies.load(call.namespace, study_id) for study_id in ids]
        return api.ListStudiesResponse(studies=map(_message, filter(None, records)), next_page_token=token)

    async def delete_study(self, request: api.DeleteStudyRequest, call: Call) -> api.DeleteStudyResponse:
        receipt = receipt_for(request, call.namespace)
        if not await self._store.deletion.was_applied(receipt):
            record = await find_study(self._store, call, request.name)
            await self._store.deletion.study(call.namespace, names.parse_study(request.name), record.keys, receipt)
        return api.DeleteStudyResponse()

    async def list_alternatives(self, request: api.ListAlternativesRequest, call: Call) -> api.ListAlternativesResponse:
        record = await find_study(self._store, call, request.parent, "parent")
        ids, token = await page_of_ids(request, partial(self._store.studies.alternative_ids, record))
        found = await self._store.studies.alternatives(record, ids)
        return api.ListAlternativesResponse(alternatives=found.values(), next_page_token=token)

    async def update_alternatives(
        self, request: api.UpdateAlternativesRequest, call: Call
    ) -> api.UpdateAlternativesResponse:
        check_count(len(request.alternatives))
        check_count(len(request.remove_ids), "remove_ids")
        receipt, studies = receipt_for(request), self._store.studies
        ids = [*(alternative.id for alternative in request.alternatives), *request.remove_ids]
        while True:
            record = await find_study(self._store, call, request.parent, "parent")
            existing = await studies.alternatives(record, ids)
            if already_applied(receipt, await studies.receipt(record, receipt.id)) or not ids:
                return api.UpdateAlternativesResponse(
                    study=_message(await find_study(self._store, call, request.parent))
                )
            if not record.study.alternative_count:
                raise not_now("NO_CATALOGUE", f"{request.parent} generates profiles, and has no catalogue to change")
            study = await _checked(call, partial(next_revision, record.study, request, existing))
            if await studies.update(record, study, request.alternatives, request.remove_ids, receipt):
                study.population = _message(record).population
                return api.UpdateAlternativesResponse(study=study)


async def _checked(call: Call, check: Callable[[], T]) -> T:
    """Off the event loop, since a large catalogue takes seconds."""
    before = call.overdue
    call.overdue = ApiError(StatusCode.DEADLINE_EXCEEDED, "TOO_LARGE", "the deadline came while checking the catalogue")
    result = await asyncio.to_thread(check)
    call.overdue = before
    return result


def _message(record: StudyRecord) -> api.Study:
    record.study.population = names.population(record.study.name, record.population)
    return record.study
