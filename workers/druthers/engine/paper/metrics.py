"""The paper's measures of a posterior (appendices E and H), and the Brier score.

`values` [N, P] are the items' values for each particle, and `truth` [N] their values for the real person.
"""

import math

import torch
from torch import Tensor

from druthers.engine.model.particles import Particles


def supports(values: Tensor, truth: Tensor) -> Tensor:
    """For each pair whose true values differ, the share of particles for which the better item is no worse."""
    shares = torch.stack([(row >= values).sum(1) for row in values]) / values.shape[1]
    return shares[truth[:, None] > truth]


def asp(supports: Tensor) -> float:
    """The average support of the true order. It rewards overconfidence, so read it beside `brier`."""
    return float(supports.mean())


def brier(supports: Tensor) -> float:
    """The mean squared error of the chances given to the true order: 0 is perfect, 0.25 a coin."""
    return float((1 - supports).square().mean())


def f_var(particles: Particles) -> float:
    """The total variance of the coefficients."""
    return float(particles.coefficients.var(1).sum())


def f_pwi(values: Tensor) -> float:
    """The entropy of the pairwise winning indices, in bits for each ordered pair."""
    return float(bits(win_events(values).mean(1)).mean())


def f_rai(values: Tensor) -> float:
    """The entropy of the rank acceptability indices, in bits for each item."""
    return float(bits(rank_events(values).mean(1)).sum()) / len(values)


def win_events(values: Tensor) -> Tensor:
    """[N * (N - 1), P] 1 where the first of an ordered pair is worth more."""
    different = ~torch.eye(len(values), dtype=torch.bool, device=values.device)
    return (values[:, None] > values)[different].float()


def rank_events(values: Tensor) -> Tensor:
    """[N * N, P] 1 where an item has a rank."""
    items = torch.arange(len(values), device=values.device)
    return (values.argsort(dim=0, descending=True, stable=True) == items[:, None, None]).flatten(0, 1).float()


def bits(chances: Tensor) -> Tensor:
    """Each chance's term of a Shannon entropy."""
    return chances.clamp_min(1e-30).log_().mul_(chances).div_(-math.log(2))
