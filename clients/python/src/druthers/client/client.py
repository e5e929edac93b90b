"""A connection to Druthers."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, Unpack

import grpc

from druthers.client import encoding, surveys
from druthers.client.pages import filled
from druthers.client.population import AsyncPopulation, Population, when_ready
from druthers.client.session import AsyncSession, Session
from druthers.client.study import AsyncStudy, PopulationT, SessionT, Study
from druthers.client.transport import Connected, Connection, Steps, all_pages, awaitable, blocking
from druthers.client.types import Item, Page, Settings, Value
from druthers.tables import Survey, read_survey
from druthers.v1.population_pb2 import GetPopulationRequest
from druthers.v1.session_pb2 import GetSessionRequest
from druthers.v1.study_pb2 import FixedQuestion, GetStudyRequest, ListStudiesRequest

if TYPE_CHECKING:
    from pandas import DataFrame

StudyT = TypeVar("StudyT", Study, AsyncStudy)


class _Client(Connected, Generic[StudyT, SessionT, PopulationT]):
    _flavour: Any
    _study: type[StudyT]
    _session: type[SessionT]
    _population: type[PopulationT]

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        *,
        api_key: str | None = None,
        tls: grpc.ChannelCredentials | bool = False,
        timeout: float = 30.0,
    ) -> None:
        """`api_key` may be a session token. `timeout` is each call's deadline in seconds, retries included."""
        self._connection = Connection.open(self._flavour, address, api_key, tls, timeout)

    def _create_study(
        self,
        alternatives: "encoding.Alternatives | None" = None,
        criteria: encoding.Criteria | None = None,
        *,
        attributes: Mapping[str, Iterable[Value]] | None = None,
        prohibited: Iterable[Mapping[str, Value]] = (),
        interactions: Iterable[tuple[str, str]] = (),
        fixed_questions: Iterable[Iterable[Item]] = (),
        page: Page | None = None,
        title: str = "",
        study_id: str = "",
        **settings: Unpack[Settings],
    ) -> Steps[StudyT]:
        """Creates a study from `alternatives`, or from `attributes` with their levels to generate profiles from.

        `criteria` gives each column's kind. Where it is not given, numbers are "free", text is a "category", and
        lists are "tags" or a "vector". A plain list of names needs no criteria. `fixed_questions` lists the options of
        questions that everyone gets last. A table's details are sent only if `criteria` is not given.
        """
        request = encoding.study_request(alternatives, criteria, attributes, prohibited, settings)
        request.study_id, request.study.title = str(study_id), title
        request.study.interactions.extend(map(encoding.interaction, interactions))
        request.study.fixed_questions.extend(FixedQuestion(options=encoding.options(each)) for each in fixed_questions)
        if page:
            filled(request.study.page, vars(page), "page.")
        return self._study(self._connection, (yield request).study)

    def _import_survey(
        self,
        survey: "Survey | DataFrame",
        *,
        interactions: Iterable[tuple[str, str]] = (),
        title: str = "",
        study_id: str = "",
    ) -> Steps[StudyT]:
        """Creates a study with a session for each respondent. A refusal or an interrupt deletes it again.

        `survey` comes from `read_survey`. A DataFrame is read with that function's defaults.
        """
        survey = survey if isinstance(survey, Survey) else read_survey(survey)
        study = yield from self._create_study(
            *surveys.catalogue(survey),
            interactions=interactions,
            title=title or survey.name[:256],
            study_id=study_id,
            **surveys.settings(survey),
        )
        yield from surveys.record(survey, study.name)
        return study

    def _get_study(self, name: str) -> Steps[StudyT]:
        return self._study(self._connection, (yield GetStudyRequest(name=name)).study)

    def _studies(self) -> Steps[list[StudyT]]:
        found = yield from all_pages(ListStudiesRequest(), "studies")
        return [self._study(self._connection, message) for message in found]

    def _get_session(self, name: str) -> Steps[SessionT]:
        return self._session(self._connection, (yield GetSessionRequest(name=name)).session)

    def _get_population(self, name: str) -> Steps[PopulationT]:
        """Waits if it is still being fitted."""
        population = yield from when_ready((yield GetPopulationRequest(name=name)).population, None)
        return self._population(self._connection, population)


_Blocking = _Client[Study, Session, Population]
_Awaitable = _Client[AsyncStudy, AsyncSession, AsyncPopulation]


class Client(_Blocking):
    """Safe to share between threads. Close it, or use it in a `with` block."""

    _flavour, _study, _session, _population = grpc, Study, Session, Population
    create_study = blocking(_Blocking._create_study)
    import_survey = blocking(_Blocking._import_survey)
    get_study = blocking(_Blocking._get_study)
    studies = blocking(_Blocking._studies)
    get_session = blocking(_Blocking._get_session)
    get_population = blocking(_Blocking._get_population)

    def close(self) -> None:
        self._connection.channel.close()
        self._connection.unpinged_channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Awaitable):
    """`Client` for asyncio: every call, of it and of what it returns, is awaited."""

    _flavour, _study, _session, _population = grpc.aio, AsyncStudy, AsyncSession, AsyncPopulation
    create_study = awaitable(_Awaitable._create_study)
    import_survey = awaitable(_Awaitable._import_survey)
    get_study = awaitable(_Awaitable._get_study)
    studies = awaitable(_Awaitable._studies)
    get_session = awaitable(_Awaitable._get_session)
    get_population = awaitable(_Awaitable._get_population)

    async def close(self) -> None:
        await self._connection.channel.close()
        await self._connection.unpinged_channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
