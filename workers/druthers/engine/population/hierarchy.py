"""Hierarchical Bayes: people's latent points are normal around a mean, with a covariance, both unknown.

Each sweep of the sampler moves every person at once by Hamiltonian Monte Carlo, then draws the mean and the
covariance from their conjugate conditionals. Where single people's answers say little, that alone would creep, so
each sweep also shifts the mean and all the people together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from druthers.engine.model.answers import Answer
from druthers.engine.model.gaussian import Gaussian
from druthers.engine.population.panel import Panel, Score
from druthers.engine.randomness import Randomness
from druthers.engine.study import Study

WARM_UP, DRAWS, SWEEPS_PER_DRAW = 200, 100, 4
LEAPFROG_STEPS = 6
# The prior on the covariance: as if this many people had been seen, with this variance in every direction.
PRIOR_PEOPLE, PRIOR_VARIANCE = 8, 0.3
# The Beta prior on the share of people who answer at random.
PRIOR_RANDOM, PRIOR_ATTENTIVE = 1.0, 19.0


@dataclass(frozen=True)
class Population:
    prior: Gaussian
    """What to expect of a newcomer, with the uncertainty about the population itself included."""
    points: Tensor
    """[S, D, M] posterior draws of each person."""
    attentive: Tensor
    """[S, M] the chance that the person did not answer at random."""


def fit_population(
    study: Study,
    people: Sequence[Sequence[Answer]],
    *,
    seed: int = 0,
    report: Callable[[float], None] = lambda _: None,
) -> Population:
    """Each person needs an answer, and none may be a skip. `report` is told the share that is done."""
    chain = _Chain(Panel(study.latent, people), Randomness(study.device, "population", seed))
    sweeps = WARM_UP + DRAWS * SWEEPS_PER_DRAW
    means, covariance, points, attentive = [], torch.zeros_like(chain.factor), [], []
    for sweep in range(sweeps):
        chain.sweep(adapt=sweep < WARM_UP)
        report(sweep / sweeps)
        if sweep >= WARM_UP:
            means.append(chain.mean)
            covariance += chain.factor @ chain.factor.T
            if sweep % SWEEPS_PER_DRAW == 0:
                points.append(chain.points)
                attentive.append(chain.score.attentive)
    drawn = torch.stack(means, dim=1)
    factor = torch.linalg.cholesky((covariance / len(means) + drawn.cov()).double()).float()
    return Population(Gaussian(drawn.mean(1), factor), torch.stack(points), torch.stack(attentive))


class _Chain:
    def __init__(self, panel: Panel, random: Randomness) -> None:
        self._panel, self._random = panel, random
        size, device = panel.latent.size, random.device
        self._identity = torch.eye(size, device=device)
        self.mean, self.factor = torch.zeros(size, device=device), self._identity * PRIOR_VARIANCE**0.5
        self.points = self.factor @ random.normal(size, panel.size)
        # Starting near zero keeps people from being written off before they have found their place.
        self._random_share = torch.tensor(1e-6, device=device)
        self.score = self._score(self.points)
        self._step = torch.full((panel.size,), 0.1, device=device)
        self._shift_step, self._shift_scale = 0.5, self._identity

    def sweep(self, *, adapt: bool) -> None:
        accepted = self._move_people()
        self._draw_population()
        if adapt:
            self._step = (self._step * (0.15 * (accepted.float() - 0.75)).exp()).clamp(0.005, 0.6)
            # The people's gradients estimate the Fisher information about the mean.
            information = self.score.gradient @ self.score.gradient.T + self._identity
            self._shift_scale = _inverse_root(information)
        for _ in range(2):
            shifted = self._shift_everyone()
            if adapt:
                self._shift_step *= 1.06 if shifted else 0.92

    def _score(self, points: Tensor) -> Score:
        return self._panel.score(points, self._random_share)

    def _move_people(self) -> Tensor:
        """One Hamiltonian trajectory for each person, in the coordinates that whiten the population."""
        random, population = self._random, Gaussian(self.mean, self.factor)
        place = torch.linalg.solve(self.factor, self.points - self.mean[:, None])
        momentum, score, points = random.normal(*place.shape), self.score, self.points
        step = self._step * (0.5 + random.uniform(len(self._step)))

        def energy() -> Tensor:
            return 0.5 * (place.square() + momentum.square()).sum(0) - score.log_likelihood

        before = energy()
        force = self.factor.T @ score.gradient - place
        for _ in range(LEAPFROG_STEPS):
            momentum = momentum.addcmul(force, step, value=0.5)
            place = place.addcmul(momentum, step)
            points = population.transform(place)
            score = self._score(points)
            force = self.factor.T @ score.gradient - place
            momentum = momentum.addcmul(force, step, value=0.5)
        accepted = random.uniform(len(step)).log() < before - energy()
        self.points = torch.where(accepted, points, self.points)
        self.score = Score(*(torch.where(accepted, new, old) for new, old in zip(score, self.score, strict=True)))
        return accepted

    def _draw_population(self) -> None:
        random, (size, people) = self._random, self.points.shape
        centred = self.points - self.mean[:, None]
        scatter = centred @ centred.T + PRIOR_PEOPLE * PRIOR_VARIANCE * self._identity
        # Bartlett's decomposition of a Wishart draw of the precision.
        degrees = people + PRIOR_PEOPLE + size + 1.0 - torch.arange(size, device=random.device)
        below_diagonal = random.normal(size, size).tril(-1)
        diagonal = random.chi_squared(degrees).sqrt().diag()
        root = _inverse_root(scatter) @ (below_diagonal + diagonal)
        precision = root @ root.T
        self.factor = _inverse_root(precision)
        spread = _inverse_root(people * precision + self._identity)
        self.mean = spread @ (spread.T @ precision @ self.points.sum(1) + random.normal(size))

        attentive = (random.uniform(people) < self.score.attentive).sum()
        counts = torch.stack([PRIOR_RANDOM + people - attentive, PRIOR_ATTENTIVE + attentive])
        odds = random.chi_squared(2 * counts)
        self._random_share = (odds[0] / odds.sum()).clamp(1e-6, 0.5)
        self.score = self._score(self.points)

    def _shift_everyone(self) -> bool:
        """A Langevin step of the mean that takes all the people along."""
        scale = self._shift_scale * self._shift_step

        def half_force(score: Score, mean: Tensor) -> Tensor:
            return scale.T @ (score.gradient.sum(1) - mean) / 2

        momentum = self._random.normal(len(self.mean))
        halfway = momentum + half_force(self.score, self.mean)
        shift = scale @ halfway
        mean, points = self.mean + shift, self.points + shift[:, None]
        score = self._score(points)
        landed = halfway + half_force(score, mean)
        squares = self.mean.square() + momentum.square() - mean.square() - landed.square()
        gain = (score.log_likelihood - self.score.log_likelihood).sum() + squares.sum() / 2
        if accepted := bool(self._random.uniform(1).log() < gain):
            self.mean, self.points, self.score = mean, points, score
        return accepted


def _inverse_root(matrix: Tensor) -> Tensor:
    """R such that `R @ R.T` is the inverse of a positive definite matrix."""
    root = torch.linalg.cholesky(matrix.double())
    identity = torch.eye(len(root), dtype=root.dtype, device=root.device)
    inverse: Tensor = torch.linalg.solve_triangular(root, identity, upper=False)
    return inverse.T.float()
