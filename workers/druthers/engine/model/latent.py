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
# In order: the sharpness, the threshold, the tie, the lapse and the shared bend.
TRAITS = 5


@dataclass(frozen=True)
class Behaviour:
    """A person as the likelihood needs them, or a gradient with respect to that."""

    logits: Tensor
    """[K + 2, P] the coefficients and the threshold, both times the sharpness, then the log odds of a tie."""
    lapse: Tensor
    """[P]"""


class LatentMap:
    """An affine map to sizes, bends, offsets and traits (see `kinds`), then a fixed nonlinearity."""

    def __init__(self, basis: Basis, sharpness: float | None = None) -> None:
        self.basis = basis
        self._fixed_sharpness = sharpness
        self._rows = [len(basis.criteria), basis.size, basis.size, 2, 1, 1]
        bias, loadings, self.blocks = _affine_map(basis)
        """`blocks` counts the coordinates of the traits, then of each criterion."""
        self._bias = torch.tensor(bias[:, None], dtype=torch.float32, device=basis.device)
        self._loadings = torch.tensor(loadings, dtype=torch.float32, device=basis.device)
        directed = (basis.directions != 0)[:, None].float()
        self._least_sign, self._halves = 2 * directed - 1, 2 - directed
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
        starts = accumulate(self.blocks, initial=0)
        old = [start + offset for start, count in zip(starts, blocks, strict=False) for offset in range(count)]
        places = torch.tensor(old, device=self.basis.device)
        wide = Gaussian.standard(self.size, self.basis.device)
        wide.mean[places], wide.factor[places[:, None], places] = prior.mean, prior.factor
        return wide

    def particles(self, latent: Tensor) -> Particles:
        behaviour, _ = self.behaviour(latent)
        coefficients, threshold = behaviour.logits[:-2], behaviour.logits[-2]
        lowest, highest = self.basis.extremes(self.basis.curves(coefficients))
        sharpness = (highest - lowest).sum(0).clamp_min(1e-20)
        return Particles(self.basis, coefficients / sharpness, sharpness, behaviour.lapse, threshold / sharpness)

    def behaviour(self, latent: Tensor) -> tuple[Behaviour, Callable[[Behaviour], Tensor]]:
        """The behaviour of people [D, P], and the function that pulls a gradient back to [D, P]."""
        owner = self.basis.owner
        linear = torch.addmm(self._bias, self._loadings, latent)
        normal, bend, offset, _, log_scale, logit_lapse = linear.split_with_sizes(self._rows)
        # -log P(Z > z) turns a standard normal into a standard exponential. Without a direction, the same is
        # done to each half of the normal, and its sign is kept.
        sign = normal.sign().clamp_min_(self._least_sign)
        tail = (normal * sign).clamp_(-5, 8).mul_(math.sqrt(0.5)).erfc_().mul_(0.5)
        size = (tail * self._halves).log_().mul_(sign).neg_()
        shape = bend.clamp_(-30, 30).exp_()
        shape /= (self._members @ shape).index_select(0, owner)
        steps = size.index_select(0, owner).mul_(shape)
        # The offsets' rows are followed by the threshold's and the tie's, so the logits can be built in their place.
        logits = linear[-self.basis.size - 4 : -2]
        offset += steps
        if self._fixed_sharpness is None:
            swing, scale = None, log_scale.clamp_max(12).exp_()
        else:
            swing = self.basis.swing(offset)
            scale = self._fixed_sharpness / (swing * offset).sum(0, keepdim=True).clamp_min(1e-12)
        scaled = logits[:-1].mul_(scale)
        lapse = logit_lapse[0].sigmoid()

        def pull_back(gradient: Behaviour) -> Tensor:
            by_unscaled = gradient.logits[:-1] * scale
            by_steps = by_unscaled[:-1]
            by_log_scale = (gradient.logits[:-1] * scaled).sum(0, keepdim=True)
            if swing is not None and self._fixed_sharpness:
                by_steps = by_steps - swing * (by_log_scale * scale / self._fixed_sharpness)
                by_log_scale = torch.zeros_like(by_log_scale)
            by_size = self._members @ (by_steps * shape)
            by_bend = (by_steps - by_size.index_select(0, owner)).mul_(steps)
            hazard = normal.square().clamp_max_(64).mul_(-0.5).exp_().div_(tail).mul_(1 / math.sqrt(math.tau))
            by_lapse = (gradient.lapse * lapse * (1 - lapse))[None]
            by_traits = [by_unscaled[-1:], gradient.logits[-1:], by_log_scale, by_lapse]
            return self._loadings.T @ torch.cat([by_size * hazard, by_bend, by_steps, *by_traits])

        return Behaviour(logits, lapse), pull_back


def _affine_map(basis: Basis) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """The bias, the loadings, and how many coordinates each block of the loadings' columns has."""
    criteria, steps = len(basis.criteria), basis.size
    rows = criteria + 2 * steps + 4
    varying = sum(len(knots) > 1 for knots in basis.knots)
    bias, traits = np.zeros(rows), np.zeros((rows, TRAITS))
    # Ranges sum to about `varying` instead of 1, which the scale and the threshold make up for.
    centres, deviations = np.array([THRESHOLD, LOG_TIE_ODDS, LOG_SHARPNESS, LOGIT_LAPSE]).T
    bias[-4:] = centres * [varying, 1, 1, 1] - [0, 0, math.log(varying), 0]
    traits[-4:, [1, 2, 0, 3]] = np.diag(deviations * [varying, 1, 1, 1])

    blocks, start = [traits], criteria
    for index, (criterion, knots) in enumerate(zip(basis.criteria, basis.knots, strict=True)):
        kind, count = KINDS[criterion.kind], len(knots) - 1
        prior = kind.prior(count)
        sized, bends = int(prior.sized), prior.bend.shape[1]
        block = np.zeros((rows, sized + bends + prior.offset.shape[1]))
        bend_rows = slice(start, start + count)
        block[index, :sized] = 1
        block[bend_rows, sized : sized + bends] = prior.bend
        block[start + steps : start + steps + count, sized + bends :] = prior.offset
        if count:
            widths = np.array(criterion.widths(knots))
            bias[bend_rows] = np.log(np.maximum(widths / widths.sum(), 1e-9))
        if kind.direction and bends:
            traits[bend_rows, -1] = kind.direction * SHARED_BEND * prior.bend[:, 0]
            block[bend_rows, sized] *= math.sqrt(1 - SHARED_BEND**2)
        blocks.append(block)
        start += count
    return bias, np.hstack(blocks), [block.shape[1] for block in blocks]
