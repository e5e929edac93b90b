"""The jobs about a whole study's respondents."""

import json
import math
import time

import torch
from redis import RedisError

from druthers import engine
from druthers.engine.inference import informative
from druthers.engine.model.answers import Row
from druthers.engine.model.likelihood import ALWAYS_WHOLE
from druthers.engine.population.hierarchy import DRAWS, fit_population
from druthers.engine.population.market import Market, UnclearPriceError, respondents
from druthers.engine.population.panel import MOST_SLOTS
from druthers.engine.population.priors import Prior, with_labels
from druthers.jobs.claims import Claim
from druthers.jobs.job import Job
from druthers.store.worker_store import FittedPopulation, WorkerStore
from druthers.v1 import population_pb2 as api
from druthers.v1.study_pb2 import Study
from druthers.worker import arrays, reading, writing
from druthers.worker.outcomes import Outdated, Refused

MOST_SESSIONS = 20_000
# The most numbers in the answers' features, and again in the draws, which keeps a fit to about 2 GB.
MOST_NUMBERS = 100_000_000
PUBLISH_SECONDS = 60


def fit(claim: Claim, store: WorkerStore, device: torch.device) -> bytes:
    job = claim.job
    record = store.study(job.study_keys)
    stored, fitted_before = store.population_fields(job.study_keys, job.population, "population", "prior")
    if record is None or stored is None or fitted_before:
        raise Outdated
    people = _people(store, claim, reading.criteria_of(record.message))
    # Read again, since the answers may show levels that were added a moment ago.
    message = Study()
    message.CopyFrom((store.study(job.study_keys) or record).message)
    study = with_labels(reading.study_of(message, [], [], device), list(people.values()))
    people = _thinned(people, study)
    if len(people) < 2:
        raise Refused(f"a population needs at least 2 sessions with answers, and there are {len(people)}")

    def report(share: float) -> None:
        claim.progress = 0.95 * share

    population = fit_population(study, list(people.values()), seed=message.settings.seed, report=report)
    market = Market.of(study, population)
    summary = api.Population.FromString(stored)
    summary.state, summary.progress, summary.respondent_count = api.POPULATION_STATE_READY, 1.0, len(people)
    summary.error = ""
    summary.preferences.extend(map(writing.preference, market.preferences()))
    summary.unmodelled.extend(
        api.UnmodelledLabels(criterion=name, labels=map(writing.cell, labels))
        for name, labels in market.unmodelled().items()
    )
    each = [
        api.Respondent(session=name, preferences=map(writing.preference, found), p_random=chance, random=chance > 0.5)
        for name, (found, chance) in zip(people, respondents(study, population), strict=True)
    ]
    none_seen = any(answer.none_offered for answers in people.values() for answer in answers)
    message.settings.none_option = none_seen
    prior = arrays.encode_prior(Prior.of(study, population.prior))
    fitted = FittedPopulation(summary, message, prior, arrays.encode_market(market), each)
    _publish(store, job, fitted)
    return b""


def market(claim: Claim, store: WorkerStore, device: torch.device) -> bytes:
    request = api.SimulateMarketRequest.FromString(claim.input)
    fitted, message = _market(claim, store, device)
    if request.none_option and not message.settings.none_option:
        raise Refused('no respondent was offered "none", so its share cannot be known; set none_option to false')
    rows = [reading.row_of(fitted.basis.criteria, product) for product in request.products]
    _check_labels(fitted, rows)
    first_choice = request.rule == api.SHARE_RULE_FIRST_CHOICE
    shares = list(
        map(writing.estimate, fitted.shares(rows, none_offered=request.none_option, first_choice=first_choice))
    )
    return api.SimulateMarketResponse(
        shares=[api.Share(id=each.id, share=share) for each, share in zip(request.products, shares, strict=False)],
        none_share=shares[-1] if request.none_option else None,
        rule=request.rule,
    ).SerializeToString()


def willingness(claim: Claim, store: WorkerStore, device: torch.device) -> bytes:
    price = api.GetWillingnessToPayRequest.FromString(claim.input).price_criterion
    try:
        found = _market(claim, store, device)[0].willingness_to_pay(price)
    except UnclearPriceError as error:
        raise Refused(str(error)) from None
    amounts = [
        api.WillingnessToPay(
            criterion=each.criterion,
            base=writing.cell(each.base),
            at=writing.cell(each.at),
            amount=writing.estimate(each.amount),
        )
        for each in found
    ]
    return api.GetWillingnessToPayResponse(amounts=amounts).SerializeToString()


def _check_labels(market: Market, products: list[Row]) -> None:
    """A share for a label of which nothing is known would look surer than it is."""
    unmodelled = {name: set(labels) for name, labels in market.unmodelled().items()}
    for index, row in enumerate(products):
        for criterion, cell in zip(market.basis.criteria, row, strict=True):
            if not criterion.labelled or cell is None:
                continue
            for label in cell if isinstance(cell, frozenset) else [cell]:
                place = f"products[{index}] has a level of {json.dumps(criterion.name)}"
                if math.isnan(criterion.position(label)):
                    raise Refused(f"{place} that is unknown, or was added after this population was fitted")
                if label in unmodelled.get(criterion.name, ()):
                    raise Refused(f"{place} that this population leaves at the prior, since too few people saw it")


def _publish(store: WorkerStore, job: Job, fitted: FittedPopulation) -> None:
    """Waits out a short outage, since a fit can take minutes to repeat."""
    deadline = time.monotonic() + PUBLISH_SECONDS
    while True:
        try:
            return store.publish_population(job.study_keys, job.population, fitted)
        except RedisError as error:
            if time.monotonic() > deadline:
                raise Refused(f"Redis did not take the fitted population ({type(error).__name__})") from None
            time.sleep(0.5)


def _people(store: WorkerStore, claim: Claim, criteria: list[engine.Criterion]) -> dict[str, list[engine.Answer]]:
    people = {}
    for name, stored in store.histories(claim.job.study_keys, MOST_SESSIONS):
        if answers := informative([reading.answer_of(criteria, answer) for answer in stored]):
            people[name] = answers
    return people


def _thinned(people: dict[str, list[engine.Answer]], study: engine.Study) -> dict[str, list[engine.Answer]]:
    every = [answer for answers in people.values() for answer in answers]
    widest = max((len(answer.options) for answer in every), default=0)
    slots = min(len(every) * widest, max(MOST_SLOTS, len(every) * ALWAYS_WHOLE))
    numbers = max(slots * (study.basis.size + len(study.latent.labels)), len(people) * study.latent.size * DRAWS)
    return dict(list(people.items())[:: max(1, math.ceil(numbers / MOST_NUMBERS))])


def _market(claim: Claim, store: WorkerStore, device: torch.device) -> tuple[Market, Study]:
    job = claim.job
    study, draws = store.population_fields(job.study_keys, job.population, "study", "market")
    if study is None or draws is None:
        raise Outdated
    message = Study.FromString(study)
    return arrays.decode_market(draws, message, device), message
