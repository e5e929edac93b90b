"""Seeded random tensors on one device. The engine draws from nothing else."""

import hashlib

import torch
from torch import Tensor


class Randomness:
    """A stream of random tensors that is fixed by the labels it is seeded with."""

    def __init__(self, device: torch.device, *labels: object) -> None:
        digest = hashlib.blake2b(repr(labels).encode(), digest_size=7).digest()
        self.device = device
        self.generator = torch.Generator(device).manual_seed(int.from_bytes(digest))

    def fork(self) -> "Randomness":
        """An independent stream. However much it is used, this one goes on the same way."""
        return Randomness(self.device, int(self.integers(2**62, 1)))

    def normal(self, *shape: int) -> Tensor:
        return torch.randn(shape, generator=self.generator, device=self.device)

    def antithetic(self, *shape: int) -> Tensor:
        """Normal noise whose last dimension has its own negatives for a second half, and so hardly any mean."""
        half = self.normal(*shape[:-1], (shape[-1] + 1) // 2)
        return torch.cat([half, -half], dim=-1)[..., : shape[-1]]

    def uniform(self, *shape: int) -> Tensor:
        return torch.rand(shape, generator=self.generator, device=self.device)

    def integers(self, below: int, *shape: int) -> Tensor:
        return torch.randint(below, shape, generator=self.generator, device=self.device)

    def permutation(self, size: int) -> Tensor:
        return torch.randperm(size, generator=self.generator, device=self.device)

    def chi_squared(self, degrees: Tensor) -> Tensor:
        # The public Gamma distribution takes no generator.
        return 2 * torch._standard_gamma(degrees / 2, generator=self.generator)
