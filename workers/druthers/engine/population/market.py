"""A fitted population as a market: its average preferences, its shares, and what it would pay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from druthers.engine.model.answers import Row, Value
from druthers.engine.model.basis import Basis
from druthers.engine.model.particles import Particles
from druthers.engine.population.hierarchy import Population
from druthers.engine.randomness import Randomness
from druthers.engine.study import Study
from druthers.engine.summaries.estimates import Estimate, estimates
from druthers.engine.summaries.preferences import Preference, curves, describe, preferences

MOST_PEOPLE = 5000
# The worth of a price's whole range must clearly exceed this share of an average criterion's importance. Zero would
# not do: a `min` price falls by construction, however little anyone cares.
LEAST_PRICE_EFFECT = 0.25


class UnclearPriceError(ValueError):
    """Dividing by a price slope that may be near zero would give any amount at all."""


@dataclass(frozen=True)
class Amount:
    criterion: str
    base: Value
    at: Value
    amount: Estimate


@dataclass(frozen=True)
class Market:
    draws: Sequence[Particles]
    """S draws, each of the same M people."""
    weights: Tensor
    """[S, M] each person's share of the market in each draw."""

    @classmethod
    def of(cls, study: Study, population: Population, *, seed: int = 0) -> Self:
        random = Randomness(study.device, "market", seed)
        kept = random.permutation(population.points.shape[2])[:MOST_PEOPLE]
        # The Bayesian bootstrap: other respondents might have come, and the intervals allow for that.
        attentive = population.attentive[:, kept] + 1e-6
        weights = random.chi_squared(torch.full_like(attentive, 2.0)) * attentive
        draws = [study.latent.particles(points[:, kept]) for points in population.points]
        return cls(draws, weights / weights.sum(1, keepdim=True))

    @property
    def basis(self) -> Basis:
        return self.draws[0].basis

    def preferences(self) -> list[Preference]:
        importances = []
        for people, weights in zip(self.draws, self.weights, strict=True):
            lowest, highest = people.extremes()
            importances.append((highest - lowest) @ weights)
        return describe(self._average(), torch.stack(importances, dim=1), only_modelled=True)

    def unmodelled(self) -> dict[str, list[Value]]:
        """By criterion, the labels that are left at the prior."""
        found: dict[str, list[Value]] = {}
        if worths := self.draws[0].labels:
            others = (worths.labels.places(worths.modelled) == len(worths.modelled)).nonzero()[:, 0]
            for j, label in worths.labels.named(others):
                found.setdefault(self.basis.criteria[j].name, []).append(label)
        return found

    def shares(self, products: Sequence[Row], *, none_offered: bool, first_choice: bool = False) -> list[Estimate]:
        """Each product's, then that of "none" if it is offered. Lapses belong to the survey, not to the market."""
        features, shares = self.basis.encode(products), []
        for people, weights in zip(self.draws, self.weights, strict=True):
            values = people.values(features)
            if none_offered:
                values = torch.cat([values, people.threshold[None]])
            picks = (values == values.amax(0)).float() if first_choice else (values * people.sharpness).softmax(0)
            shares.append(picks / picks.sum(0) @ weights)
        return estimates(torch.stack(shares, dim=1).clamp(0, 1))

    def willingness_to_pay(self, price: str) -> list[Amount]:
        """A ratio of averages. The average of each person's own ratio is ruled by those who ignore the price."""
        basis = self.basis
        average = curves(self._average(), only_modelled=True)
        index = [criterion.name for criterion in basis.criteria].index(price)
        _, by_price = average[index]
        drop = by_price[0] - by_price[-1]
        effect = estimates(drop[None])[0]
        needed = max(LEAST_PRICE_EFFECT / len(basis.varying), effect.mean / 2)
        if effect.low <= needed:
            raise UnclearPriceError(
                "the price slope is not clearly nonzero: from the lowest price to the highest, value falls by "
                f"{effect.mean:.3f} (90% interval {effect.low:.3f} to {effect.high:.3f}), "
                f"and must clearly exceed {needed:.3f}"
            )
        span = basis.knots[index][-1] - basis.knots[index][0]
        amounts = []
        for criterion, (points, curve) in zip(basis.criteria, average, strict=True):
            if criterion.name != price and points:
                base, *others = points
                worths = estimates(((curve[1:] - curve[0]) / drop).double() * span)
                amounts += [Amount(criterion.name, base, at, worth) for at, worth in zip(others, worths, strict=True)]
        return amounts

    def _average(self) -> Particles:
        """The average person in each draw."""
        return Particles.joined(
            [people.mean(weights) for people, weights in zip(self.draws, self.weights, strict=True)]
        )


def respondents(study: Study, population: Population) -> Iterator[tuple[list[Preference], float]]:
    """Each person's shrunken estimates, and the chance that they answered at random."""
    for points, attentive in zip(population.points.permute(2, 1, 0), population.attentive.T, strict=True):
        yield preferences(study.latent.particles(points), only_modelled=True), 1 - float(attentive.mean())
