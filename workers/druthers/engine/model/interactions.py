"""Two criteria whose worths depend on each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from druthers.engine.model.criteria import Criterion

# Of each coefficient, where an average criterion's range is 1.
DEVIATION = 0.6
# In lengths of the scale, from the average. Further out, an interaction grows no more.
FARTHEST = 2.0


@dataclass(frozen=True)
class Interaction:
    """The products of one criterion's terms with the other's. A category has a term for each level, and any other
    criterion one straight line. Terms average to zero, so each criterion's own curve is that at the other's average.
    """

    criteria: tuple[int, int]
    """Their indices."""
    terms: tuple[int, int]
    """How many each has. That is fixed, so a level which a category gains later does not take part."""

    @property
    def size(self) -> int:
        return self.terms[0] * self.terms[1]

    def features(self, criteria: Sequence[Criterion], positions: Tensor) -> Tensor:
        """[N, size]"""
        pairs = zip(self.criteria, self.terms, strict=True)
        first, second = (_terms(criteria[j], count, positions[:, j, None]) for j, count in pairs)
        return (first[:, :, None] * second[:, None]).flatten(1)


def _terms(criterion: Criterion, count: int, positions: Tensor) -> Tensor:
    """[N, count] from positions [N, 1]. An unknown value's are 0."""
    if criterion.kind == "category":
        is_level = (positions == torch.arange(count, device=positions.device)).float()
        return is_level - is_level.mean(1, keepdim=True)
    along = (positions - criterion.average) / (criterion.high - criterion.low)
    return along.clamp(-FARTHEST, FARTHEST).nan_to_num(0.0).float()
