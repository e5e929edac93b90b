"""From a Gaussian fit to particles of the exact posterior, by sequential Monte Carlo.

A good fit needs one round: weight, resample, move. When the weights would leave too few effective particles,
the gap is closed in several smaller rounds instead.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from druthers.engine.model.gaussian import Gaussian
from druthers.engine.randomness import Randomness

LogLikelihood = Callable[[Tensor], Tensor]
"""From points [D, P] to [P]. The prior is the standard normal."""

LEAST_EFFECTIVE_SHARE = 0.3
MOST_ROUNDS = 6
MOVES = 3
TARGET_ACCEPTANCE = 0.4


def refine(log_likelihood: LogLikelihood, fitted: Gaussian, count: int, random: Randomness) -> Tensor:
    """[D, count] equally weighted draws from the posterior."""

    def log_ratio(noise: Tensor) -> Tensor:
        """The log of posterior over fit, up to a constant."""
        points = fitted.transform(noise)
        return log_likelihood(points) + 0.5 * (noise * noise).addcmul_(points, points, value=-1).sum(0)

    noise = random.normal(len(fitted.mean), count)
    ratio = log_ratio(noise)
    ceiling = _ceiling(ratio)
    ratio.clamp_max_(ceiling)
    power, stride = 0.0, 0.6
    for round_ in range(1, MOST_ROUNDS + 1):
        rise = 1 - power if round_ == MOST_ROUNDS else _largest_rise(ratio, 1 - power)
        power += rise
        kept = _resample((rise * ratio).softmax(0), random)
        noise, ratio = noise.gather(1, kept.expand_as(noise)), ratio[kept]
        # Each move reads the same noise one particle further on, which is new to every particle.
        fresh = random.normal(len(noise), count + MOVES)
        for move in range(MOVES if power > 1 - 1e-6 else MOVES - 1):
            # A Crank-Nicolson proposal leaves the fit invariant, so only the ratio decides, in any dimension.
            proposal = (fresh[:, move : move + count] * stride).add_(noise, alpha=math.sqrt(1 - stride**2))
            proposed = log_ratio(proposal).clamp_max_(ceiling)
            accepted = (random.uniform(count).log_() < power * (proposed - ratio)).float()
            noise, ratio = noise.lerp_(proposal, accepted), ratio.lerp_(proposed, accepted)
            stride = min(1.0, stride * math.exp(2 * (accepted.mean().item() - TARGET_ACCEPTANCE)))
        if power > 1 - 1e-6:
            break
    return fitted.transform(noise)


def _ceiling(ratio: Tensor) -> float:
    """A log ratio above that of nearly all the posterior's mass.

    Lapses give the posterior heavier tails than any Gaussian. Once in a while a draw lands far out in one, and
    uncapped, it would outweigh all the others together. If log ratios are normal under the fit with deviation s, then
    under the posterior they lie s * s higher.
    """
    median, high = (float(ratio.kthvalue(math.ceil(share * len(ratio))).values) for share in (0.5, 0.99))
    deviation = (high - median) / 2.33
    return median + deviation**2 + 3 * deviation + 1


def _largest_rise(ratio: Tensor, most: float) -> float:
    """The largest power of the weights, up to `most`, that leaves enough effective particles."""
    rises = most * 0.7 ** torch.arange(10, device=ratio.device)
    effective = 1 / (rises[:, None] * ratio).softmax(1).square().sum(1)
    too_large = int((effective[:-1] < LEAST_EFFECTIVE_SHARE * len(ratio)).sum())
    return most * 0.7**too_large


def _resample(weights: Tensor, random: Randomness) -> Tensor:
    """Systematic resampling, shuffled so that any slice of the particles is a fair sample."""
    count = len(weights)
    marks = (random.permutation(count) + random.uniform(1)) / count
    return torch.searchsorted(weights.cumsum(0), marks).clamp_max_(count - 1)
