"""From one standard normal vector to a whole person, and gradients back again.

The gradients are derived by hand because autograd's bookkeeping costs more than the arithmetic at these sizes.
Stored population priors live in these coordinates, so their order and meaning are part of the stored format.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
import torch
from torch import Tensor

from druthers.engine.model.basis import Basis
from druthers.engine.model.gaussian import Gaussian
from druthers.engine.model.kinds import KINDS
from druthers.engine.model.particles import Particles

# The centre and standard deviation of each trait that is not about any one criterion.
LOG_SHARPNESS = (math.log(25), 1.1)
THRESHOLD = (0.0, 0.3)
LOG_TIE_ODDS = (math.log(0.5), 1.0)
LOGIT_LAPSE = (math.log(0.01), 1.0)
# How much of its broadest bend a directed curve shares with the person's other curves.
SHARED_BEND = 0.7
# The first latent coordinates, in order. Each criterion's follow.
TRAITS = ("sharpness", "threshold", "tie", "lapse", "shared bend")

# The rows of `Behaviour.logits`.
COEFFICIENT_ROWS, THRESHOLD_ROW, TIE_ROW = slice(None, -2), -2, -1
# The sharpness multiplies all but the tie's.
SCALED_ROWS = slice(None, TIE_ROW)


@dataclass(frozen=True)
class Behaviour:
    """A person as the likelihood needs them, or a gradient with respect to that."""

    logits: Tensor
    """[K + 2, P] the coefficients and the threshold, both times the sharpness, then the log odds of a tie."""
    lapse: Tensor
    """[P]"""


class _Rows:
    """Where each quantity is in the output of the affine map, from the first row to the last."""

    def __init__(self, basis: Basis) -> None:
        self.sizes = slice(0, len(basis.criteria))
        self.bends = slice(self.sizes.stop, self.sizes.stop + basis.size)
        self.offsets = slice(self.bends.stop, self.bends.stop + basis.size)
        self.count = self.offsets.stop + 4
        self.threshold, self.tie, self.log_scale, self.lapse = range(self.offsets.stop, self.count)
        self.logits = slice(self.offsets.start, self.tie + 1)
        """The offsets, the threshold and the tie lie together, so the logits can be built in their place."""


class LatentMap:
    """An affine map to sizes, bends, offsets and traits (see `kinds`), then a fixed nonlinearity."""

    def __init__(self, basis: Basis, sharpness: float | None = None) -> None:
        self.basis = basis
        self._fixed_sharpness = sharpness
        self._rows = _Rows(basis)
        bias, loadings, self.blocks = _affine_map(basis, self._rows)
        """`blocks` counts the coordinates of the traits, then of each criterion."""
        self._bias = torch.tensor(bias[:, None], dtype=torch.float32, device=basis.device)
        self._loadings = torch.tensor(loadings, dtype=torch.float32, device=basis.device)
        directed = (basis.directions != 0)[:, None].float()
        self._least_sign = 2 * directed - 1
        """[J, 1] 1 for a criterion with a direction, else -1."""
        self._halves = 2 - directed
        """[J, 1] into how many parts its normal is cut: 1 with a direction, else 2."""
        criteria = torch.arange(len(basis.criteria), device=basis.device)
        self._members = (criteria[:, None] == basis.owner).float()
        self.size = loadings.shape[1]

    def under(self, prior: Gaussian) -> Self:
        """The map whose standard normal input yields people distributed as `prior`."""
        shifted = copy.copy(self)
        shifted._bias = self._bias + self._loadings @ prior.mean[:, None]
        shifted._loadings = self._loadings @ prior.factor
        return shifted

    def widened(self, prior: Gaussian, blocks: Sequence[int]) -> Gaussian:
        """A prior from before some criteria gained levels, with the default prior for what is new."""
        old: list[int] = []
        for start, count in zip(accumulate(self.blocks, initial=0), blocks, strict=False):
            old += range(start, start + count)
        places = torch.tensor(old, device=self.basis.device)
        wide = Gaussian.standard(self.size, self.basis.device)
        wide.mean[places] = prior.mean
        wide.factor[places[:, None], places] = prior.factor
        return wide

    def particles(self, latent: Tensor) -> Particles:
        behaviour, _ = self.behaviour(latent)
        coefficients, threshold = behaviour.logits[COEFFICIENT_ROWS], behaviour.logits[THRESHOLD_ROW]
        lowest, highest = self.basis.extremes(self.basis.curves(coefficients))
        sharpness = (highest - lowest).sum(0).clamp_min(1e-20)
        return Particles(self.basis, coefficients / sharpness, sharpness, behaviour.lapse, threshold / sharpness)

    def behaviour(self, latent: Tensor) -> tuple[Behaviour, Callable[[Behaviour], Tensor]]:
        """The behaviour of people [D, P], and the function that pulls a gradient back to [D, P]."""
        owner, rows = self.basis.owner, self._rows
        linear = torch.addmm(self._bias, self._loadings, latent)
        normal, bend, offset = linear[rows.sizes], linear[rows.bends], linear[rows.offsets]
        # -log P(Z > z) turns a standard normal into a standard exponential. Without a direction, the same is
        # done to each half of the normal, and its sign is kept.
        sign = normal.sign().clamp_min_(self._least_sign)
        tail = (normal * sign).clamp_(-5, 8).mul_(math.sqrt(0.5)).erfc_().mul_(0.5)
        size = (tail * self._halves).log_().mul_(sign).neg_()
        shape = bend.clamp_(-30, 30).exp_()
        shape /= (self._members @ shape).index_select(0, owner)
        steps = size.index_select(0, owner).mul_(shape)
        logits = linear[rows.logits]
        offset += steps
        if self._fixed_sharpness is None:
            swing, scale = None, linear[rows.log_scale].clamp_max(12).exp_()
        else:
            swing = self.basis.swing(offset)
            scale = self._fixed_sharpness / (swing * offset).sum(0).clamp_min(1e-12)
        scaled = logits[SCALED_ROWS].mul_(scale)
        lapse = linear[rows.lapse].sigmoid()

        def pull_back(gradient: Behaviour) -> Tensor:
            by_steps = gradient.logits[COEFFICIENT_ROWS] * scale
            by_threshold = gradient.logits[THRESHOLD_ROW] * scale
            by_log_scale = (gradient.logits[SCALED_ROWS] * scaled).sum(0)
            if swing is not None and self._fixed_sharpness:
                by_steps = by_steps - swing * (by_log_scale * scale / self._fixed_sharpness)
                by_log_scale = torch.zeros_like(by_log_scale)
            by_size = self._members @ (by_steps * shape)
            by_bend = (by_steps - by_size.index_select(0, owner)).mul_(steps)
            # The size's slope is the normal's hazard: its density over its tail.
            bell = normal.square().clamp_max_(64).mul_(-0.5).exp_()
            hazard = bell.div_(tail).mul_(1 / math.sqrt(math.tau))
            by_lapse = gradient.lapse * lapse * (1 - lapse)
            by_traits = torch.stack([by_threshold, gradient.logits[TIE_ROW], by_log_scale, by_lapse])
            by_rows = torch.cat([by_size * hazard, by_bend, by_steps, by_traits])
            return self._loadings.T @ by_rows

        return Behaviour(logits, lapse), pull_back


def _affine_map(basis: Basis, rows: _Rows) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """The bias, the loadings, and how many coordinates each block of the loadings' columns has."""
    bias, traits = _trait_map(basis, rows)
    blocks, first_step = [traits], 0
    for index, (criterion, knots) in enumerate(zip(basis.criteria, basis.knots, strict=True)):
        kind, steps = KINDS[criterion.kind], len(knots) - 1
        prior = kind.prior(steps)
        own_steps = first_step + np.arange(steps)
        bend_rows, offset_rows = rows.bends.start + own_steps, rows.offsets.start + own_steps

        # The loadings of this criterion's own coordinates: one for its size if it has one, its bends, its offsets.
        size = np.zeros((rows.count, int(prior.sized)))
        bend = np.zeros((rows.count, prior.bend.shape[1]))
        offset = np.zeros((rows.count, prior.offset.shape[1]))
        size[rows.sizes.start + index] = 1
        bend[bend_rows] = prior.bend
        offset[offset_rows] = prior.offset
        if steps:
            widths = np.array(criterion.widths(knots))
            bias[bend_rows] = np.log(np.maximum(widths / widths.sum(), 1e-9))
        if kind.direction and prior.bend.size:
            broadest = prior.bend[:, 0]
            traits[bend_rows, TRAITS.index("shared bend")] = kind.direction * SHARED_BEND * broadest
            bend[bend_rows, 0] = math.sqrt(1 - SHARED_BEND**2) * broadest
        blocks.append(np.hstack([size, bend, offset]))
        first_step += steps
    return bias, np.hstack(blocks), [block.shape[1] for block in blocks]


def _trait_map(basis: Basis, rows: _Rows) -> tuple[np.ndarray, np.ndarray]:
    """The bias and the traits' loadings, filled in for the rows that are not about any one criterion."""
    bias, loadings = np.zeros(rows.count), np.zeros((rows.count, len(TRAITS)))
    for trait, row, (centre, deviation) in (
        ("sharpness", rows.log_scale, LOG_SHARPNESS),
        ("threshold", rows.threshold, THRESHOLD),
        ("tie", rows.tie, LOG_TIE_ODDS),
        ("lapse", rows.lapse, LOGIT_LAPSE),
    ):
        bias[row] = centre
        loadings[row, TRAITS.index(trait)] = deviation
    # Ranges sum to about `varying` instead of 1, which the scale and the threshold make up for.
    varying = sum(len(knots) > 1 for knots in basis.knots)
    bias[rows.log_scale] -= math.log(varying)
    bias[rows.threshold] *= varying
    loadings[rows.threshold] *= varying
    return bias, loadings
