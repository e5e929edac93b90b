"""What a person cares about: importances, value curves and part-worths."""

from dataclasses import dataclass

from torch import Tensor

from druthers.engine.model.answers import Value
from druthers.engine.model.basis import Basis
from druthers.engine.model.particles import Particles
from druthers.engine.summaries.estimates import Estimate, estimates


@dataclass(frozen=True)
class Preference:
    criterion: str
    importance: Estimate
    """The criterion's share of the gap between the best and the worst possible item."""
    curve: list[tuple[Value, Estimate]]
    """What each knot or level is worth, above the one that is worst on average."""


def preferences(particles: Particles) -> list[Preference]:
    curves = particles.basis.curves(particles.coefficients)
    lowest, highest = particles.basis.extremes(curves)
    return describe(particles.basis, highest - lowest, curves)


def describe(basis: Basis, importances: Tensor, curves: Tensor) -> list[Preference]:
    """From draws of the importances [J, P] and of the curves [K + J, P]."""
    described = []
    parts = curves.split_with_sizes([len(knots) for knots in basis.knots])
    for criterion, knots, importance, curve in zip(
        basis.criteria, basis.knots, estimates(importances), parts, strict=True
    ):
        points = criterion.levels if criterion.labelled else knots
        worths = estimates(curve - curve[curve.mean(1).argmin()])
        described.append(Preference(criterion.name, importance, list(zip(points, worths, strict=True))))
    return described
