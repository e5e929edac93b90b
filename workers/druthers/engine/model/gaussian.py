"""A multivariate normal over the latent coordinates."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor


@dataclass(frozen=True)
class Gaussian:
    mean: Tensor
    """[D]"""
    factor: Tensor
    """[D, D] any square root of the covariance: `factor @ factor.T`."""

    @classmethod
    def standard(cls, size: int, device: torch.device) -> Self:
        return cls(torch.zeros(size, device=device), torch.eye(size, device=device))

    def transform(self, noise: Tensor) -> Tensor:
        """[D, P] draws, from standard normal noise [D, P]: the reparameterization."""
        return torch.addmm(self.mean[:, None], self.factor, noise)
