"""Items in order, with how sure that order is. Memory stays bounded however many there are."""

from dataclasses import dataclass
from itertools import islice

import torch
from torch import Tensor

from druthers.engine.model.answers import Row
from druthers.engine.model.particles import ROUNDING, Particles
from druthers.engine.spaces.catalogue import Catalogue
from druthers.engine.summaries.estimates import Estimate, estimates

ITEMS_AT_ONCE = 4096
# Details grow with the square of the items, so only this many at the head of a page have them.
DETAILED = 50


@dataclass(frozen=True)
class Details:
    contributions: list[float]
    """For each criterion, what it adds to the item's value, compared with an average item."""
    rank_acceptabilities: list[float]
    """The chance of being first, second, and so on."""
    winning_indices: list[float]
    """The chance of being worth more than each detailed item of the page."""


@dataclass(frozen=True)
class Ranked:
    id: str
    row: Row
    value: Estimate
    p_best: float
    details: Details | None


@dataclass(frozen=True)
class Ranking:
    page: list[Ranked]
    total: int
    expected_regret: float
    """The value that is lost, on average, by taking the first item instead of the one that is truly best."""


def rank(
    catalogue: Catalogue, particles: Particles, start: int = 0, size: int | None = None, *, rivals: Tensor | None = None
) -> Ranking:
    """The alternatives from rank `start`, counted from 0, in order of expected value.

    If the catalogue is only a selection, `rivals` [P] is the best value among everything.
    """
    items = catalogue.items(particles.basis)
    copies = items.features.new_tensor([len(twins) for twins in catalogue.twins])
    means = items.features @ particles.coefficients.mean(1)
    order = means.argsort(descending=True, stable=True).tolist()
    everything = ((item, name) for item in order for name in catalogue.twins[item])
    page = list(islice(everything, start, None if size is None else start + size))
    on_page = torch.tensor([item for item, _ in page], dtype=torch.long, device=means.device)

    top_values, leaders = _leaders(items.features, particles)
    best = top_values[0] if rivals is None else top_values[0].maximum(rivals)
    p_best = leaders[0][top_values[0] + ROUNDING >= best].bincount(minlength=len(items)) / len(particles) / copies
    floor = particles.floor()
    values = [
        estimate
        for part in on_page.split(ITEMS_AT_ONCE)
        for estimate in estimates(particles.values(items.features[part]) - floor)
    ]
    head = on_page[:DETAILED]
    details = _details(items.features[head], particles, _acceptabilities(head, leaders, copies))
    ranked = [
        Ranked(name, items.rows[item], value, chance, details[index] if index < DETAILED else None)
        for index, ((item, name), value, chance) in enumerate(zip(page, values, p_best[on_page].tolist(), strict=True))
    ]
    return Ranking(ranked, int(copies.sum()), max(0.0, float(best.mean() - means.max())))


def winning_index(lead: Tensor) -> Tensor:
    """The chance that a difference in value [..., P] is positive. Equal items win half the time."""
    return (lead.sign().mean(-1) + 1) / 2


def _leaders(features: Tensor, particles: Particles) -> tuple[Tensor, Tensor]:
    """[ranks, P] twice: the values and the indices of each particle's best items, best first."""
    values, indices = [], []
    for number, part in enumerate(features.split(ITEMS_AT_ONCE)):
        top = (particles.coefficients.T @ part.T).topk(min(DETAILED, len(part)), sorted=False)
        values.append(top.values)
        indices.append(top.indices + number * ITEMS_AT_ONCE)
    top = torch.cat(values, dim=1).topk(min(DETAILED, len(features)))
    return top.values.T, torch.cat(indices, dim=1).gather(1, top.indices).T


def _acceptabilities(items: Tensor, leaders: Tensor, copies: Tensor) -> Tensor:
    """[items, ranks] Alternatives with equal values share the ranks that they fill evenly."""
    ranks = torch.arange(min(DETAILED, int(copies.sum())), device=items.device)
    filled = copies[leaders].cumsum(0).T.contiguous()
    place = torch.searchsorted(filled, ranks.float().expand(len(filled), -1).contiguous(), right=True)
    holders = leaders.gather(0, place.T)
    return (holders == items[:, None, None]).float().mean(2) / copies[items, None]


def _details(features: Tensor, particles: Particles, acceptabilities: Tensor) -> list[Details]:
    basis, values = particles.basis, particles.values(features)
    parts = features * particles.coefficients.mean(1)
    contributions = parts.new_zeros(len(features), len(basis.criteria)).index_add_(1, basis.owner, parts)
    wins = winning_index(values[:, None] - values)
    return list(map(Details, contributions.tolist(), acceptabilities.tolist(), wins.tolist()))
