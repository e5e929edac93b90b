"""Items in order, with how sure that order is. Memory stays bounded however many there are."""

from dataclasses import dataclass
from itertools import starmap, zip_longest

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
    features, copies = catalogue.table.features(particles.basis), catalogue.copies
    order = best_first(catalogue, particles, None if size is None else start + size)
    page = order[start:]
    on_page = catalogue.representatives[copies.new_tensor(page)]

    # In the order of the keys, so that the slots decide no tie.
    distinct = catalogue.distinct[catalogue.table.keys[catalogue.distinct].argsort()]
    top_values, leaders = _leaders(features, distinct, particles)
    best = top_values[0] if rivals is None else top_values[0].maximum(rivals)
    wins = leaders[0][top_values[0] + ROUNDING >= best].bincount(minlength=len(features))
    p_best = (wins[on_page] / len(particles) / copies[on_page]).tolist()
    floor = particles.floor()
    parts = on_page.split(ITEMS_AT_ONCE)
    values = [estimate for part in parts for estimate in estimates(particles.values(features[part]) - floor)]
    head = on_page[:DETAILED]
    details = _details(features[head], particles, _acceptabilities(head, leaders, copies))

    ids = [catalogue.table.ids[slot] for slot in page]
    ranked = list(starmap(Ranked, zip_longest(ids, catalogue.rows(page), values, p_best, details)))
    regret = best.mean() - _means(features, particles).max()
    return Ranking(ranked, len(features), max(0.0, float(regret)))


def best_first(catalogue: Catalogue, particles: Particles, count: int | None = None) -> list[int]:
    """The slots of the first `count` alternatives by expected value. Equal ones are in order of id."""
    ids, means = catalogue.table.ids, _means(catalogue.table.features(particles.basis), particles)
    count = len(ids) if count is None else min(count, len(ids))
    slots = (means >= means.topk(max(count, 1), sorted=False).values.min()).nonzero()[:, 0]
    found = zip((-means[slots]).tolist(), slots.tolist(), strict=True)
    return [slot for _, _, slot in sorted((mean, ids[slot], slot) for mean, slot in found)[:count]]


def _means(features: Tensor, particles: Particles) -> Tensor:
    """[N] Summed row by row, since a matrix product rounds a row differently depending on where it stands."""
    mean = particles.coefficients.mean(1)
    return torch.cat([(part * mean).sum(1) for part in features.split(ITEMS_AT_ONCE)])


def winning_index(lead: Tensor) -> Tensor:
    """The chance that a difference in value [..., P] is positive. Equal items win half the time."""
    return (lead.sign().mean(-1) + 1) / 2


def _leaders(features: Tensor, slots: Tensor, particles: Particles) -> tuple[Tensor, Tensor]:
    """[ranks, P] twice: the values and the slots of each particle's best items among `slots`, best first."""
    values, indices = [], []
    for part in slots.split(ITEMS_AT_ONCE):
        top = (particles.coefficients.T @ features[part].T).topk(min(DETAILED, len(part)), sorted=False)
        values.append(top.values)
        indices.append(part[top.indices])
    top = torch.cat(values, dim=1).topk(min(DETAILED, len(slots)))
    return top.values.T, torch.cat(indices, dim=1).gather(1, top.indices).T


def _acceptabilities(items: Tensor, leaders: Tensor, copies: Tensor) -> Tensor:
    """[items, ranks] Alternatives with equal values share the ranks that they fill evenly."""
    ranks = torch.arange(min(DETAILED, int(copies.sum())), device=items.device)
    filled = copies[leaders].cumsum(0).T.contiguous()
    place = torch.searchsorted(filled, ranks.expand(len(filled), -1).contiguous(), right=True)
    holders = leaders.gather(0, place.T)
    return (holders == items[:, None, None]).float().mean(2) / copies[items, None]


def _details(features: Tensor, particles: Particles, acceptabilities: Tensor) -> list[Details]:
    basis, values = particles.basis, particles.values(features)
    parts = features * particles.coefficients.mean(1)
    contributions = parts.new_zeros(len(features), len(basis.criteria)).index_add_(1, basis.owner, parts)
    wins = winning_index(values[:, None] - values)
    return list(map(Details, contributions.tolist(), acceptabilities.tolist(), wins.tolist()))
