"""What a study's respondents have in common."""

from collections.abc import Callable
from typing import Literal

import grpc

from druthers import names
from druthers.client import decoding, encoding
from druthers.client.errors import DruthersError
from druthers.client.transport import Connected, Connection, Steps, all_pages, awaitable, blocking
from druthers.client.types import Market, Preferences, Respondent, WillingnessToPay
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


class _Population(Connected):
    def __init__(self, connection: Connection, message: api.Population) -> None:
        self._connection = connection
        self.name, self.respondent_count = message.name, message.respondent_count
        average = Preferences(**decoding.preferences(message.preferences))
        self.importances, self.curves = average.importances, average.curves
        """The average person's, with the intervals of that average."""
        self.unmodelled = {each.criterion: list(map(decoding.value, each.labels)) for each in message.unmodelled}
        """By criterion, the labels that it leaves at the prior, because there are too many to model them all."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def _respondents(self) -> Steps[list[Respondent]]:
        """Each person's shrunken estimates, and whether they answered at random."""
        found = yield from all_pages(api.ListRespondentsRequest(parent=self.name), "respondents")
        return list(map(decoding.respondent, found))

    def _simulate_market(
        self,
        products: encoding.Alternatives,
        *,
        rule: Literal["logit", "first-choice"] = "logit",
        none_option: bool | None = None,
    ) -> Steps[Market]:
        """The share that would choose each product. `none_option` defaults to the study's setting."""
        criteria = (yield GetStudyRequest(name=names.study_of(self.name))).study.criteria
        request = api.SimulateMarketRequest(
            name=self.name,
            products=encoding.catalogue(products, [criterion.name for criterion in criteria]),
            rule=encoding.constant(api.ShareRule, "SHARE_RULE_", rule, "rule"),
            none_option=none_option,
        )
        return decoding.market((yield request))

    def _willingness_to_pay(self, price: str = "price") -> Steps[list[WillingnessToPay]]:
        """What each level is worth in the unit of the criterion `price`. Refused unless price clearly matters."""
        response = yield api.GetWillingnessToPayRequest(name=self.name, price_criterion=price)
        return list(map(decoding.willingness, response.amounts))


class Population(_Population):
    respondents = blocking(_Population._respondents)
    simulate_market = blocking(_Population._simulate_market)
    willingness_to_pay = blocking(_Population._willingness_to_pay)


class AsyncPopulation(_Population):
    respondents = awaitable(_Population._respondents)
    simulate_market = awaitable(_Population._simulate_market)
    willingness_to_pay = awaitable(_Population._willingness_to_pay)
