"""The engine's tensors as bytes for Redis. Nothing here is ever unpickled."""

import io

import numpy as np
import torch
from torch import Tensor

from druthers.engine.model.basis import Basis
from druthers.engine.model.gaussian import Gaussian
from druthers.engine.model.particles import Particles
from druthers.engine.population.market import Market

_TRAITS = ("sharpness", "lapse", "threshold")


def encode_gaussian(gaussian: Gaussian) -> bytes:
    """Bare floats, since this is written for every question and is only a cache."""
    return torch.cat([gaussian.mean[None], gaussian.factor]).cpu().numpy().astype("<f4").tobytes()


def decode_gaussian(data: bytes, size: int, device: torch.device) -> Gaussian:
    rows = torch.tensor(np.frombuffer(data, "<f4"), device=device).view(size + 1, size)
    return Gaussian(rows[0], rows[1:])


def encode_prior(prior: Gaussian, blocks: list[int]) -> bytes:
    return _pack(mean=prior.mean, factor=prior.factor, blocks=prior.mean.new_tensor(blocks))


def decode_prior(data: bytes, device: torch.device) -> tuple[Gaussian, list[int]]:
    arrays = _unpack(data, device)
    return Gaussian(arrays["mean"], arrays["factor"]), arrays["blocks"].long().tolist()


def encode_market(market: Market) -> bytes:
    traits = {name: torch.stack([getattr(people, name) for people in market.draws]) for name in _TRAITS}
    coefficients = torch.stack([people.coefficients.half() for people in market.draws])
    return _pack(coefficients=coefficients, weights=market.weights, **traits)


def decode_market(data: bytes, basis: Basis) -> Market:
    arrays = _unpack(data, basis.device)
    draws = zip(arrays["coefficients"], *(arrays[name] for name in _TRAITS), strict=True)
    return Market([Particles(basis, *draw) for draw in draws], arrays["weights"])


def _pack(**tensors: Tensor) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **{name: tensor.cpu().numpy() for name, tensor in tensors.items()})
    return buffer.getvalue()


def _unpack(data: bytes, device: torch.device) -> dict[str, Tensor]:
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        return {name: torch.from_numpy(arrays[name]).to(device).float() for name in arrays}
