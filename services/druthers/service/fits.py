"""Seeing to it that a worker fits a population: for a caller, or by itself as sessions finish."""

import logging

from redis import RedisError

from druthers.jobs.job import Job, Kind
from druthers.jobs.submissions import Ticket
from druthers.service.call import Call
from druthers.service.dispatch import Dispatcher
from druthers.service.errors import ApiError
from druthers.store.records import SessionRecord, StudyRecord
from druthers.store.store import Store

log = logging.getLogger(__name__)


class Fits:
    def __init__(self, store: Store, dispatcher: Dispatcher) -> None:
        self._store, self._dispatcher = store, dispatcher

    async def submit(self, study: StudyRecord, number: int, call: Call) -> Ticket:
        job = Job(Kind.FIT, call.namespace, study.keys.key, population=number, trace=call.trace)
        return await self._dispatcher.submit(job, call)

    async def note_finished(self, session: SessionRecord, call: Call) -> None:
        """A refit that cannot start, or whose worker dies, is submitted again when the next session finishes."""
        try:
            if number := await self._store.populations.count_finished(session):
                await self.submit(session.study, number, call)
        except (ApiError, RedisError) as error:  # That is no concern of the person who answered.
            log.warning("A refit was put off", extra={"trace": call.trace, "error": str(error)[:200]})
