"""How simulated people pick among products."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from druthers.engine.model.answers import Cell, Row
from druthers.engine.model.criteria import Criterion
from druthers.engine.randomness import Randomness

Rule = Callable[[Tensor], Tensor]
"""From M people's logits for N products [N, M] to their chances of picking each."""

CHOICES_A_PERSON = 16
# At 1, the noise would lie on single part-worths alone, and products that share half of their levels would get far
# more extreme shares than the answers showed. At this power they are about independent, and twins still are not.
LIKENESS_POWER = 3


def logit(logits: Tensor) -> Tensor:
    return logits.softmax(0)


def first_choice(logits: Tensor) -> Tensor:
    best = (logits == logits.amax(0)).float()
    return best / best.sum(0)


def randomized_first_choice(likeness: Tensor, people: int, random: Randomness) -> Rule:
    """First choices after adding the logit's own Gumbel noise, which products share as far as they are alike [N, N].

    So unlike products get the logit's shares, and twins split one.
    """
    # The diagonal's excess tells exact copies apart.
    correlation = likeness.double() ** LIKENESS_POWER + 1e-8 * torch.eye(len(likeness), device=random.device)
    sizes, axes = torch.linalg.eigh(correlation)
    normal = axes * sizes.clamp_min(0).sqrt() @ random.normal(len(sizes), people * CHOICES_A_PERSON).double()
    noise = -(-torch.special.log_ndtr(normal)).log().float().view(len(sizes), CHOICES_A_PERSON, people)

    def pick(logits: Tensor) -> Tensor:
        return first_choice(logits[:, None] + noise[:, :, random.permutation(people)]).mean(1)

    return pick


def likeness_of(
    products: Sequence[Row], criteria: Sequence[Criterion], importances: Sequence[float]
) -> list[list[float]]:
    """The share of importance on which each two products agree."""
    shares = [importance / sum(importances) for importance in importances]

    def between(first: Row, second: Row) -> float:
        cells = zip(shares, criteria, first, second, strict=True)
        return sum(share * _agreement(criterion, one, other) for share, criterion, one, other in cells)

    return [[between(first, second) for second in products] for first in products]


def _agreement(criterion: Criterion, one: Cell | None, other: Cell | None) -> float:
    """From 0 to 1. Numbers have nothing in common once they are a quarter of the scale apart."""
    if one == other:
        return 1.0
    if one is None or other is None or criterion.kind == "category":
        return 0.0
    if isinstance(one, frozenset) and isinstance(other, frozenset):
        return len(one & other) / math.sqrt(len(one) * len(other))
    if isinstance(one, tuple) and isinstance(other, tuple):
        return math.exp(-2 * math.dist(one, other) / (criterion.high or 1))
    distance = abs(criterion.position(one) - criterion.position(other)) / (criterion.high - criterion.low or 1)
    return max(0.0, 1 - 4 * distance)
