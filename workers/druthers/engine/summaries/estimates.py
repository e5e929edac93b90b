"""A mean with its 90% credible interval."""

from typing import NamedTuple

import torch
from torch import Tensor

TAIL = 0.05


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def estimates(draws: Tensor) -> list[Estimate]:
    """One for each row of draws [N, P]."""
    # Two short selections are several times faster than the sort behind `quantile`.
    rank = int(TAIL * draws.shape[1]) + 1
    low = draws.topk(rank, largest=False, sorted=False).values.amax(1)
    high = draws.topk(rank, sorted=False).values.amin(1)
    return [Estimate(*row) for row in torch.stack([draws.mean(1), low, high], dim=1).tolist()]
