"""A set of things to choose from."""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

from druthers.client import decoding, encoding
from druthers.client.cells import struct_of, where_of
from druthers.client.pages import check_base_url, filled, link_to, page_of
from druthers.client.population import AsyncPopulation, Population, when_ready
from druthers.client.session import AsyncSession, Session
from druthers.client.transport import Connected, Connection, Steps, all_pages, awaitable, blocking
from druthers.client.types import Alternative, Value, Where
from druthers.v1 import study_pb2 as api
from druthers.v1.population_pb2 import FitPopulationRequest
from druthers.v1.session_pb2 import CreateSessionRequest, ListSessionsRequest

SessionT = TypeVar("SessionT", Session, AsyncSession)
PopulationT = TypeVar("PopulationT", Population, AsyncPopulation)


class _Study(Connected, Generic[SessionT, PopulationT]):
    """Its attributes are as of its last change through this object. `get_study` gives fresh ones."""

    _session: type[SessionT]
    _population: type[PopulationT]

    def __init__(self, connection: Connection, message: api.Study) -> None:
        self._connection = connection
        self._read(message)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def _read(self, message: api.Study) -> None:
        self.name, self.title = message.name, message.title
        self.criteria = decoding.criteria(message.criteria)
        self._details = set(message.detail_names)
        self.settings = decoding.settings(message.settings)
        self.page = page_of(message.page)
        self.alternative_count = message.alternative_count
        self.population = message.population or None
        """The name of the population that new sessions take as their prior."""

    def _start_session(
        self,
        session_id: str = "",
        *,
        where: Where | None = None,
        exclude: Iterable[str | Alternative] = (),
        traits: Mapping[str, Value | None] | None = None,
        weight: float | None = None,
    ) -> Steps[SessionT]:
        """Its questions and results have only the alternatives that pass `where` and are not in `exclude`.

        `traits` put the person into a population's segments, and `weight` says how many people they stand for there.
        """
        response = yield CreateSessionRequest(
            parent=self.name,
            session_id=str(session_id),
            where=where_of(where) if where else None,
            exclude=encoding.ids(exclude),
            traits=struct_of(traits, "traits"),
            weight=weight,
        )
        return self._session(self._connection, response.session)

    def _link(
        self,
        base_url: str,
        *,
        redirect: str | None = None,
        max_sessions: int | None = None,
        visits_per_minute: int | None = None,
    ) -> Steps[str]:
        """One link for everyone, the same until it is withdrawn. A panel adds `?id=PANEL_ID` before the `#`.

        `base_url` is where browsers reach the service's `--http` port. Each of the others replaces the link's setting,
        if given. In `redirect`, where visitors go after their last question, `{id}` stands for their panel id.
        """
        check_base_url(base_url)
        settings = {"redirect": redirect, "max_sessions": max_sessions, "visits_per_minute": visits_per_minute}
        opened = yield filled(api.OpenLinkRequest(name=self.name), settings)
        return link_to(base_url, link=opened.token, study=self.name)

    def _withdraw_link(self) -> Steps[None]:
        """Shuts it, also for those who have already come through it. The next `link` makes a new one."""
        yield api.WithdrawLinkRequest(name=self.name)

    def _sessions(self) -> Steps[list[SessionT]]:
        found = yield from all_pages(ListSessionsRequest(parent=self.name), "sessions")
        return [self._session(self._connection, message) for message in found]

    def _alternatives(self) -> Steps[list[Alternative]]:
        found = yield from all_pages(api.ListAlternativesRequest(parent=self.name), "alternatives")
        return list(map(decoding.alternative, found))

    def _update_alternatives(
        self, put: encoding.Alternatives = (), *, remove: Iterable[str] = (), skip_missing: bool = False
    ) -> Steps[list[str]]:
        """Adds or replaces the alternatives in `put`, and removes others by id, in one step.

        `skip_missing` passes over ids to remove that are not there, and returns them.
        """
        vectors = encoding.vectors_among(self.criteria)
        alternatives = encoding.catalogue(put, self.criteria, details=self._details, vectors=vectors)
        response = yield api.UpdateAlternativesRequest(
            parent=self.name, alternatives=alternatives, remove_ids=encoding.ids(remove), skip_missing=skip_missing
        )
        self._read(response.study)
        return list(response.left_out)

    def _patch_alternatives(self, patches: encoding.Alternatives, *, skip_missing: bool = False) -> Steps[list[str]]:
        """Changes the given values and details, and keeps the others. None makes one unknown.

        `skip_missing` passes over ids that are not in the catalogue, and returns them.
        """
        vectors = encoding.vectors_among(self.criteria)
        alternatives = encoding.catalogue(
            patches, self.criteria, details=self._details, vectors=vectors, keep_nulls=True
        )
        response = yield api.PatchAlternativesRequest(
            parent=self.name, alternatives=alternatives, skip_missing=skip_missing
        )
        self._read(response.study)
        return list(response.left_out)

    def _fit_population(
        self, on_progress: Callable[[float], object] | None = None, *, holdout: int = 0
    ) -> Steps[PopulationT]:
        """Learns from all the sessions, and waits for that. Sessions started later take it as their prior.

        It leaves out each person's last `holdout` answers, and its `validation` says how well it predicts them.
        """
        begun = yield FitPopulationRequest(parent=self.name, holdout=holdout)
        population = yield from when_ready(begun.population, on_progress)
        self.population = population.name
        return self._population(self._connection, population)

    def _delete(self) -> Steps[None]:
        """Deletes the study with all of its sessions."""
        yield api.DeleteStudyRequest(name=self.name)


_Blocking = _Study[Session, Population]
_Awaitable = _Study[AsyncSession, AsyncPopulation]


class Study(_Blocking):
    _session, _population = Session, Population
    start_session = blocking(_Blocking._start_session)
    link = blocking(_Blocking._link)
    withdraw_link = blocking(_Blocking._withdraw_link)
    sessions = blocking(_Blocking._sessions)
    alternatives = blocking(_Blocking._alternatives)
    update_alternatives = blocking(_Blocking._update_alternatives)
    patch_alternatives = blocking(_Blocking._patch_alternatives)
    fit_population = blocking(_Blocking._fit_population)
    delete = blocking(_Blocking._delete)


class AsyncStudy(_Awaitable):
    _session, _population = AsyncSession, AsyncPopulation
    start_session = awaitable(_Awaitable._start_session)
    link = awaitable(_Awaitable._link)
    withdraw_link = awaitable(_Awaitable._withdraw_link)
    sessions = awaitable(_Awaitable._sessions)
    alternatives = awaitable(_Awaitable._alternatives)
    update_alternatives = awaitable(_Awaitable._update_alternatives)
    patch_alternatives = awaitable(_Awaitable._patch_alternatives)
    fit_population = awaitable(_Awaitable._fit_population)
    delete = awaitable(_Awaitable._delete)
