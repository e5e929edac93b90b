from statistics import fmean

import pytest
import torch

from druthers.engine import Answer, Criterion, Outcome, Profiles, Study, infer
from druthers.engine.model.likelihood import Evidence
from druthers.engine.population.hierarchy import fit_population
from druthers.engine.population.market import Market, UnclearPriceError, respondents
from druthers.engine.population.panel import Panel
from druthers.engine.randomness import Randomness

CRITERIA = [
    Criterion.from_levels("brand", "category", ["a", "b", "c"]),
    Criterion.from_levels("wifi", "max", [0.0, 1.0]),
    Criterion.from_levels("price", "min", [10.0, 20.0, 30.0]),
]
STUDY = Study(Profiles(CRITERIA))
PROFILES = [(brand, wifi, price) for brand in "abc" for wifi in (0.0, 1.0) for price in (10.0, 20.0, 30.0)]
PRODUCTS = [("a", 0.0, 20.0), ("b", 1.0, 20.0), ("c", 1.0, 30.0)]
# Brands a, b and c, wifi, and one unit of price, in logits: wifi is worth 10 and brand a is worth 5 more than b.
TASTES = torch.tensor([1.0, 0.0, -1.0, 2.0, -0.2])


def logits(rows, tastes):
    return torch.tensor([[*(brand == each for each in "abc"), wifi, price] for brand, wifi, price in rows]) @ tastes


def survey(tastes, random, tasks=12):
    """Answers of people [5, M] who follow a plain logit model, which is not the engine's."""
    people = []
    for person in tastes.T:
        shown = [tuple(PROFILES[i] for i in random.permutation(len(PROFILES))[:3]) for _ in range(tasks)]
        gumbel = -(-random.uniform(tasks, 3).log()).log()
        people.append(
            [
                Answer(rows, int((logits(rows, person) + noise).argmax()))
                for rows, noise in zip(shown, gumbel, strict=True)
            ]
        )
    return people


def varied(mean, count, random):
    return mean[:, None] + torch.tensor([0.5, 0.5, 0.5, 0.4, 0.2 * abs(mean[4])])[:, None] * random.normal(5, count)


@pytest.fixture(scope="module")
def fitted():
    random = Randomness(STUDY.device, "population")
    attentive, careless = (
        survey(varied(TASTES, 150, random), random, tasks=16),
        survey(torch.zeros(5, 10), random, tasks=16),
    )
    return fit_population(STUDY, attentive + careless)


def test_a_panel_scores_each_person_as_their_own_evidence_does(random):
    people = survey(varied(TASTES, 2, random), random, tasks=3)
    people[1] = [*people[1][:1], Answer(people[1][1].options[:2], Outcome.TIE)]
    points = random.normal(STUDY.latent.size, 2)
    score = Panel(STUDY.latent, people).score(points, torch.tensor(1e-20))
    for index, answers in enumerate(people):
        evidence = Evidence.of(STUDY.basis, answers)
        behaviour, pull_back = STUDY.latent.behaviour(points[:, [index]])
        expected = evidence.log_likelihood(behaviour) - evidence.guess.log().sum()
        assert float(score.log_likelihood[index]) == pytest.approx(float(expected), abs=1e-4)
        assert torch.allclose(score.gradient[:, [index]], pull_back(evidence.gradient(behaviour)), atol=1e-4)


def test_shares_are_recovered(fitted, random):
    truth = logits(PRODUCTS, varied(TASTES, 20_000, random)).softmax(0).mean(1)
    shares = Market.of(STUDY, fitted).shares(PRODUCTS, none_offered=False)
    assert sum(share.mean for share in shares) == pytest.approx(1, abs=1e-4)
    for share, true in zip(shares, truth.tolist(), strict=True):
        assert share.low - 0.02 < true < share.high + 0.02
        assert share.high - share.low < 0.12


def test_equal_products_split_a_first_choice_market(fitted):
    shares = Market.of(STUDY, fitted).shares([PRODUCTS[0]] * 2, none_offered=False, first_choice=True)
    assert [share.mean for share in shares] == pytest.approx([0.5, 0.5])


def test_willingness_to_pay_is_recovered(fitted):
    found = {each.at: each.amount for each in Market.of(STUDY, fitted).willingness_to_pay("price")}
    for level, true in {"b": -5, "c": -10, 1.0: 10}.items():
        assert found[level].low - 0.5 < true < found[level].high + 0.5
        assert found[level].high - found[level].low < 4


def test_people_who_answer_at_random_are_flagged(fitted):
    flags = [chance > 0.5 for _, chance in respondents(STUDY, fitted)]
    assert sum(flags[:150]) <= 2
    assert sum(flags[150:]) >= 7


def test_a_newcomer_is_expected_to_be_like_the_others(fitted):
    def likes_a_over_c(study):
        values = infer(study, []).particles.values(STUDY.basis.encode([("a", 0.0, 10.0), ("c", 0.0, 10.0)]))
        return fmean((values[0] > values[1]).tolist())

    assert likes_a_over_c(STUDY) == pytest.approx(0.5, abs=0.06)
    assert likes_a_over_c(STUDY.under(fitted.prior)) > 0.93


def test_willingness_to_pay_is_refused_when_nobody_minds_the_price(random):
    people = survey(varied(TASTES * torch.tensor([1, 1, 1, 1, 0]), 60, random), random)
    with pytest.raises(UnclearPriceError, match="not clearly nonzero"):
        Market.of(STUDY, fit_population(STUDY, people)).willingness_to_pay("price")
