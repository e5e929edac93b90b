"""Items as feature vectors, so that an item's value is `features @ coefficients`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from druthers.engine.model.answers import Row
from druthers.engine.model.criteria import Criterion
from druthers.engine.model.kinds import KINDS


def positions_of(criteria: Sequence[Criterion], rows: Sequence[Row], device: torch.device) -> Tensor:
    """[N, J] in float64, since users' numbers can be large and close together. NaN is unknown."""
    columns = [[criterion.position(row[j]) for row in rows] for j, criterion in enumerate(criteria)]
    return torch.from_numpy(np.array(columns, dtype=np.float64).T.copy()).to(device)


class Basis:
    """One ramp for each segment of each criterion, rising from 0 to 1 (falling, where less is better).

    Features are centred on each criterion's average, so an unknown value is a zero.
    """

    def __init__(
        self,
        criteria: Sequence[Criterion],
        device: torch.device,
        segments: int | None = None,
        *,
        even: bool = False,
    ) -> None:
        """`even` makes segments equally long, as in the paper, instead of following the data."""
        self.criteria = tuple(criteria)
        self.device = device
        self.knots = [criterion.knots(segments, even=even) for criterion in criteria]
        self.directions = self._exact([KINDS[criterion.kind].direction for criterion in criteria])
        self.owner = self._indices([j for j, knots in enumerate(self.knots) for _ in knots[1:]])
        """[K] the criterion that each coefficient belongs to."""
        self.size = len(self.owner)

        self._low = self._exact([knots[0] for knots in self.knots])
        self._high = self._exact([knots[-1] for knots in self.knots])
        self._left, right = self._exact([ends for knots in self.knots for ends in pairwise(knots)]).T
        self._width = (right - self._left).clamp_min(torch.finfo(torch.float64).tiny)
        self._sign = torch.where(self.directions < 0, -1.0, 1.0)[self.owner]
        # The outer ramps run on past the scale, so that a price below every known one is still better.
        self._floor = torch.where(self._left == self._low[self.owner], -torch.inf, 0.0).double()
        self._ceiling = torch.where(right == self._high[self.owner], torch.inf, 1.0).double()

        self.knot_owner = self._indices([j for j, knots in enumerate(self.knots) for _ in knots])
        own = self.knot_owner[:, None] == self.owner
        flat = self._exact([knot for knots in self.knots for knot in knots])
        self._knot_ramps = (own & (flat[:, None] > self._left)) * self._sign
        ordered = self._exact([KINDS[criterion.kind].ordered for criterion in criteria]).bool()
        at_average = self._ramps(self._exact([[criterion.average for criterion in criteria]]))[0]
        self._centre = torch.where(ordered[self.owner], at_average, self._knot_ramps.sum(0) / own.sum(0))
        self._knot_features = self._knot_ramps - own * self._centre

    def features(self, positions: Tensor) -> Tensor:
        """[N, K] from positions [N, J]."""
        return (self._ramps(positions) - self._centre).nan_to_num_(0.0)

    def encode(self, rows: Sequence[Row]) -> Tensor:
        return self.features(positions_of(self.criteria, rows, self.device))

    def curves(self, coefficients: Tensor) -> Tensor:
        """[K + J, P] the marginal value at every knot of every criterion, in `knot_owner` order."""
        return self._knot_features @ coefficients

    def extremes(self, curves: Tensor) -> tuple[Tensor, Tensor]:
        """[J, P] twice: each curve's lowest and highest value. Their difference is its importance."""
        index = self.knot_owner[:, None].expand_as(curves)
        empty = curves.new_empty(len(self.criteria), curves.shape[1])
        return (
            empty.scatter_reduce(0, index, curves, "amin", include_self=False),
            empty.scatter_reduce(0, index, curves, "amax", include_self=False),
        )

    def swing(self, coefficients: Tensor) -> Tensor:
        """[K, P] the features of each particle's best possible item minus those of its worst."""
        curves = self.curves(coefficients)
        lowest, highest = (extreme[self.knot_owner] for extreme in self.extremes(curves))
        return self._knot_ramps.T @ ((curves == highest).float() - (curves == lowest).float())

    def _ramps(self, positions: Tensor) -> Tensor:
        inside = positions.clamp(self._low, self._high)
        span = self._high - self._low
        # Linear near the scale and logarithmic far from it, so that no finite value overflows.
        beyond = (((positions - inside) / span).clamp(-1e30, 1e30).asinh() * span).nan_to_num(0.0)
        along = ((inside + beyond)[:, self.owner] - self._left) / self._width
        return along.clamp(self._floor, self._ceiling).float() * self._sign

    def _exact(self, values: Sequence[object]) -> Tensor:
        return torch.tensor(values, dtype=torch.float64, device=self.device)

    def _indices(self, values: Sequence[int]) -> Tensor:
        return torch.tensor(values, dtype=torch.long, device=self.device)
