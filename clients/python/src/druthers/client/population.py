"""What a study's respondents have in common."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import grpc

from druthers import names
from druthers.client import decoding, encoding
from druthers.client.cells import struct_of, where_of
from druthers.client.errors import DruthersError, invalid
from druthers.client.transport import Connected, Connection, Steps, all_pages, awaitable, blocking
from druthers.client.types import (
    Amounts,
    Averages,
    Item,
    Market,
    Outcome,
    Preferences,
    Respondent,
    Utilities,
    Value,
    Where,
)
from druthers.v1 import population_pb2 as api
from druthers.v1.study_pb2 import GetStudyRequest

POLL_SECONDS = 0.3


def when_ready(population: api.Population, on_progress: Callable[[float], object] | None) -> Steps[api.Population]:
    while population.state == api.POPULATION_STATE_FITTING:
        if on_progress:
            on_progress(population.progress)
        yield POLL_SECONDS
        population = (yield api.GetPopulationRequest(name=population.name)).population
    if population.state == api.POPULATION_STATE_FAILED:
        raise DruthersError(grpc.StatusCode.FAILED_PRECONDITION, population.error, "FIT_FAILED")
    return population


def _task(given: Iterable[Item | Outcome]) -> api.Task:
    listed = encoding.one_task(given)
    items = [each for each in listed if not isinstance(each, Outcome)]
    none_option = bool(listed) and listed[-1] is Outcome.NONE
    if len(items) + none_option < len(listed):
        raise invalid("tasks", "only the last option may be an outcome, and only NONE")
    return api.Task(options=encoding.options(items), none_option=none_option)


class _Population(Connected):
    def __init__(self, connection: Connection, message: api.Population) -> None:
        self._connection = connection
        self.name, self.respondent_count = message.name, message.respondent_count
        average = Preferences(**decoding.preferences(message.preferences))
        self.importances, self.curves = average.importances, average.curves
        """The average person's, with the intervals of that average."""
        self.unmodelled = {each.criterion: list(map(decoding.value, each.labels)) for each in message.unmodelled}
        """By criterion, the labels that it leaves at the prior, because there are too many to model them all."""
        self.validation = decoding.validation(message)
        self.warnings = list(message.warnings)
        """Reasons to doubt its figures. Each result below repeats them after its own."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def _respondents(self) -> Steps[list[Respondent]]:
        """Each person's shrunken estimates, and whether they answered at random."""
        found = yield from all_pages(api.ListRespondentsRequest(parent=self.name), "respondents")
        return list(map(decoding.respondent, found))

    def _averages(self, *, where: Where | None = None) -> Steps[Averages]:
        """The importances and curves of the people whose traits pass `where`."""
        response = yield api.GetAveragesRequest(name=self.name, where=where_of(where or {}))
        found = decoding.preferences(response.preferences)
        return Averages(**found, respondent_count=response.respondent_count, warnings=list(response.warnings))

    def _predict(self, session: str, tasks: Iterable[Iterable[Item | Outcome]]) -> Steps[list[list[float]]]:
        """For each task, the chance that this respondent picks each of its options. The last option may be NONE."""
        response = yield api.PredictTasksRequest(name=self.name, session=session, tasks=map(_task, tasks))
        return [list(prediction.chances) for prediction in response.predictions]

    def _utilities(self, *, draws: int = 0) -> Steps[list[Utilities]]:
        """Each person's posterior means, or up to so many of their `draws`."""
        request = api.ListUtilitiesRequest(parent=self.name, page_size=1000, draws=draws)
        found: list[Utilities] = []
        while True:
            page = yield request
            found += decoding.utilities(page)
            if not page.next_page_token:
                return found
            request.page_token = page.next_page_token

    def _simulate_market(
        self,
        products: encoding.Alternatives,
        *,
        rule: Literal["logit", "first-choice", "randomized-first-choice"] = "logit",
        none_option: bool | None = None,
        where: Where | None = None,
    ) -> Steps[Market]:
        """The share that would choose each product. `none_option` defaults to the study's setting."""
        criteria = (yield GetStudyRequest(name=names.study_of(self.name))).study.criteria
        request = api.SimulateMarketRequest(
            name=self.name,
            products=encoding.catalogue(products, decoding.criteria(criteria)),
            rule=encoding.constant(api.ShareRule, "SHARE_RULE_", rule, "rule"),
            none_option=none_option,
            where=where_of(where or {}),
        )
        return decoding.market((yield request))

    def _willingness_to_pay(
        self, price: str = "price", *, where: Where | None = None, base: Mapping[str, Value] | None = None
    ) -> Steps[Amounts]:
        """What each level is worth in the unit of the criterion `price`. Refused unless price clearly matters.

        The amounts are above each criterion's first level, or above the one that `base` names.
        """
        response = yield api.GetWillingnessToPayRequest(
            name=self.name, price_criterion=price, where=where_of(where or {}), base=struct_of(base, "base")
        )
        amounts = Amounts(map(decoding.willingness, response.amounts))
        amounts.warnings = list(response.warnings)
        return amounts


class Population(_Population):
    respondents = blocking(_Population._respondents)
    averages = blocking(_Population._averages)
    predict = blocking(_Population._predict)
    utilities = blocking(_Population._utilities)
    simulate_market = blocking(_Population._simulate_market)
    willingness_to_pay = blocking(_Population._willingness_to_pay)


class AsyncPopulation(_Population):
    respondents = awaitable(_Population._respondents)
    averages = awaitable(_Population._averages)
    predict = awaitable(_Population._predict)
    utilities = awaitable(_Population._utilities)
    simulate_market = awaitable(_Population._simulate_market)
    willingness_to_pay = awaitable(_Population._willingness_to_pay)
