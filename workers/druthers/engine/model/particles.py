"""A belief about a person, as equally likely guesses at who they are."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from druthers.engine.model.basis import Basis

ROUNDING = 1e-6
"""How far apart two computations of the same value may be."""


@dataclass(frozen=True)
class Particles:
    """P possible people. Each one's best possible item is worth exactly 1 more than their worst."""

    basis: Basis
    coefficients: Tensor
    """[K, P]"""
    sharpness: Tensor
    """[P] the factor on value differences in the likelihood."""
    lapse: Tensor
    """[P] the chance of answering at random."""
    threshold: Tensor
    """[P] what "none of these" is worth, relative to an average item."""

    def __len__(self) -> int:
        return self.coefficients.shape[1]

    def __getitem__(self, which: slice | Tensor) -> Self:
        traits = (self.sharpness[which], self.lapse[which], self.threshold[which])
        return type(self)(self.basis, self.coefficients[:, which], *traits)

    def values(self, features: Tensor) -> Tensor:
        """[N, P] each item's worth, relative to an average item."""
        return features @ self.coefficients

    def floor(self) -> Tensor:
        """[P] the worst possible item's worth. Subtracting it puts values on the scale from 0 to 1."""
        return self.basis.extremes(self.basis.curves(self.coefficients))[0].sum(0)

    def chances(self, values: Tensor, *, none_offered: bool = False) -> Tensor:
        """[O, C, P] the chance of each choice, "none" last, from the options' values [options, C, P]."""
        if none_offered:
            values = torch.cat([values, self.threshold.expand(1, *values.shape[1:])])
        return (values * self.sharpness).softmax(0).mul_(1 - self.lapse).add_(self.lapse / len(values))

    def first_chances(self, gaps: Tensor) -> Tensor:
        """[C, P] `chances` of the first of two options, faster, from its features minus the second's [C, K]."""
        return (gaps @ (self.coefficients * self.sharpness)).sigmoid_().mul_(1 - self.lapse).add_(self.lapse / 2)
