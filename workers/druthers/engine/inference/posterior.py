"""What every inference method takes and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from druthers.engine.model.answers import Answer
from druthers.engine.model.gaussian import Gaussian
from druthers.engine.model.particles import Particles
from druthers.engine.randomness import Randomness
from druthers.engine.study import Study


@dataclass(frozen=True)
class Fit:
    """A variational fit to a person's first answers: a head start for the next one."""

    gaussian: Gaussian
    answers: int


@dataclass(frozen=True)
class Posterior:
    particles: Particles
    fit: Fit | None = None
    """Absent for methods that cannot start from an earlier result."""


Inference = Callable[[Study, Sequence[Answer], Randomness, Fit | None], Posterior]
"""Infers a person from their answers, none of which is a skip."""
