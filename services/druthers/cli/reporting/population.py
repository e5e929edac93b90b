"""The report on a study's respondents."""

import statistics
import unicodedata
from collections import Counter
from collections.abc import Sequence

import grpc

from druthers.cli.reporting.rendering import render
from druthers.client import DruthersError, Estimate, Population, Respondent, Study, WillingnessToPay

LARGEST_MARKET = 100
MARKET_ROWS = 10
HEAT_MAP_COLUMNS = 12


def population_report(study: Study, population: Population) -> str:
    respondents = population.respondents()
    attentive = [person for person in respondents if not person.random]
    price = _price_criterion(study)
    amounts, why_no_amounts = _willingness_to_pay(population, price)
    shares, none_share = _market(study, population)
    return render(
        "population.html",
        study,
        population.importances,
        population.curves,
        population=population,
        random=sorted((person for person in respondents if person.random), key=lambda person: -person.p_random),
        spreads={name: _spread(attentive, name) for name in study.criteria} if len(attentive) > 1 else {},
        places=_places(attentive, list(study.criteria)),
        shares=shares,
        none_share=none_share,
        price=price,
        amounts=amounts,
        why_no_amounts=why_no_amounts,
    )


def _spread(people: Sequence[Respondent], criterion: str) -> Estimate:
    """The median person's importance, between the 10th and the 90th percentile."""
    deciles = statistics.quantiles([each.importances[criterion].mean for each in people], n=10, method="inclusive")
    return Estimate(deciles[4], deciles[0], deciles[8])


def _places(people: Sequence[Respondent], criteria: Sequence[str]) -> dict[str, list[float]]:
    """For each criterion, the share of people to whom it matters most, second most, and so on."""
    counts: Counter[tuple[int, str]] = Counter()
    for person in people:
        counts.update(enumerate(sorted(criteria, key=lambda name: -person.importances[name].mean)))
    places = range(min(len(criteria), HEAT_MAP_COLUMNS))
    return {name: [counts[place, name] / max(len(people), 1) for place in places] for name in criteria}


def _market(study: Study, population: Population) -> tuple[list[tuple[str, Estimate]], Estimate | None]:
    """The largest shares if the whole catalogue were on offer, and the share of "none"."""
    if not 2 <= study.alternative_count <= LARGEST_MARKET or population.unmodelled:
        return [], None
    catalogue = study.alternatives()
    try:
        market = population.simulate_market(catalogue)
    except DruthersError as error:
        if error.code is not grpc.StatusCode.FAILED_PRECONDITION:
            raise
        # The study offers "none", but its choices were recorded elsewhere without it.
        market = population.simulate_market(catalogue, none_option=False)
    named = [(each.title or each.id, market.shares[each.id]) for each in catalogue]
    shares = sorted(named, key=lambda entry: -entry[1].mean)
    return shares[:MARKET_ROWS], market.none_share


def _price_criterion(study: Study) -> str | None:
    """The number that is called price, or else the only one that is in a currency."""
    numbers = {
        name: criterion.unit
        for name, criterion in study.criteria.items()
        if criterion.kind in ("min", "free") and not any(isinstance(level, str) for level in criterion.levels)
    }
    named = [name for name in numbers if name.lower() == "price"]
    found = named or [name for name, unit in numbers.items() if unit and unicodedata.category(unit[-1]) == "Sc"]
    return found[0] if len(found) == 1 else None


def _willingness_to_pay(population: Population, price: str | None) -> tuple[list[WillingnessToPay], str]:
    """The amounts, or the service's reason for giving none."""
    try:
        return population.willingness_to_pay(price) if price else [], ""
    except DruthersError as error:
        if error.code is not grpc.StatusCode.FAILED_PRECONDITION:
            raise
        return [], error.message
