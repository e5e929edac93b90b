"""The sampler. People's latent points are normal around a linear function of their covariates, with one covariance.

Each sweep moves every person by Hamiltonian Monte Carlo, and draws that function and the covariance from their
conjugate conditionals. Where single people's answers say little, that alone would creep, so each sweep also takes one
long Hamiltonian trajectory of everything together.
"""

import math

import torch
from torch import Tensor

from druthers.engine.population.panel import Panel, Score
from druthers.engine.randomness import Randomness

STEPS_ALONE, STEPS_TOGETHER = 6, 24
FULLY_ADAPTING = 20
"""For so many sweeps."""
# The prior on the covariance: as if this many people had been seen, with about this variance in each coordinate.
PRIOR_PEOPLE, PRIOR_VARIANCE = 8, 0.3
# Those variances are Gamma distributed, after Huang and Wand (2013). Fixed ones would make people differ where they do
# not, which inflates the average of whatever they agree on, such as a price.
VARIANCE_SHAPE = 1.0
SCATTER_RATE = VARIANCE_SHAPE / (PRIOR_PEOPLE * PRIOR_VARIANCE)
# The Beta prior on the share of people who answer at random.
PRIOR_RANDOM, PRIOR_ATTENTIVE = 1.0, 19.0
# The Student prior on a covariate's effect on one coordinate: most are next to nothing, and a few are large.
EFFECT_DEGREES, EFFECT_SCALE = 3.0, 0.1


class Chain:
    def __init__(self, panel: Panel, covariates: Tensor, random: Randomness) -> None:
        """`covariates` [Q, M] are uncorrelated, each with mean 0 and variance 1."""
        self._panel, self._random, self.sweeps = panel, random, 0
        size, device = panel.latent.size, random.device
        self._identity = torch.eye(size, device=device)
        self._design = torch.cat([covariates.new_ones(1, panel.size), covariates])
        self.effects = torch.zeros(len(self._design), size, device=device)
        """[1 + Q, D] the population's mean, then each covariate's effect."""
        self._prior_precisions = torch.full_like(self.effects, EFFECT_SCALE**-2)
        self._prior_precisions[0] = 1
        self.factor = self._identity * PRIOR_VARIANCE**0.5
        self.points = self.factor @ random.normal(size, panel.size)
        # Starting near zero keeps people from being written off before they have found their place.
        self.random_share = torch.tensor(1e-6, device=device)
        self.score = self._score(self.points)
        self._step = torch.full((panel.size,), 0.1, device=device)
        self._degrees = PRIOR_PEOPLE + size + 1.0
        self._scatter_shape = VARIANCE_SHAPE + self._degrees / 2
        self._joint_step, self._curvatures = 0.1, self._estimated_curvatures()
        self._scales = _inverse_root(self._curvatures)

    def sweep(self) -> None:
        accepted = self._move_people()
        self._draw_population()
        self._draw_random_share()
        self.score = self._score(self.points)
        chance = self._move_everything()
        # The posterior is stiffer in some places than in others, so steps that were fixed early would get stuck. They
        # adapt ever more slowly instead, which leaves the limit of the chain as it is (Roberts and Rosenthal 2007).
        self.sweeps += 1
        rate = min(1.0, math.sqrt(FULLY_ADAPTING / self.sweeps))
        self._step = (self._step * (0.3 * rate * (accepted.float() - 0.75)).exp()).clamp(0.005, 0.6)
        self._joint_step *= math.exp(0.3 * rate * (chance - 0.7))
        self._curvatures.lerp_(self._estimated_curvatures(), 0.2 * rate**2)
        self._scales = _inverse_root(self._curvatures)

    @property
    def _centres(self) -> Tensor:
        """[D, M] where each person is expected to be."""
        return self.effects.T @ self._design

    def _score(self, points: Tensor) -> Score:
        return self._panel.score(points, self.random_share)

    def _move_people(self) -> Tensor:
        """One Hamiltonian trajectory for each person, in the coordinates that whiten the population."""
        random, centres = self._random, self._centres
        place = torch.linalg.solve(self.factor, self.points - centres)
        momentum, score, points = random.normal(*place.shape), self.score, self.points
        step = self._step * (0.5 + random.uniform(len(self._step)))

        def energy() -> Tensor:
            return 0.5 * (place.square() + momentum.square()).sum(0) - score.log_likelihood

        before = energy()
        force = self.factor.T @ score.gradient - place
        for _ in range(STEPS_ALONE):
            momentum = momentum.addcmul(force, step, value=0.5)
            place = place.addcmul(momentum, step)
            points = centres.addmm(self.factor, place)
            score = self._score(points)
            force = self.factor.T @ score.gradient - place
            momentum = momentum.addcmul(force, step, value=0.5)
        accepted = random.uniform(len(step)).log() < before - energy()
        self.points = torch.where(accepted, points, self.points)
        self.score = Score(*(torch.where(accepted, new, old) for new, old in zip(score, self.score, strict=True)))
        return accepted

    def _draw_population(self) -> None:
        random, (size, people) = self._random, self.points.shape
        centred = self.points - self._centres
        rates = self._scatter_rates(self.factor.inverse())
        prior_scatter = random.chi_squared(torch.full_like(rates, 2 * self._scatter_shape)) / (2 * rates)
        scatter = centred @ centred.T + prior_scatter.diag()
        # Bartlett's decomposition of a Wishart draw of the precision.
        degrees = people + self._degrees - torch.arange(size, device=random.device)
        below_diagonal = random.normal(size, size).tril(-1)
        diagonal = random.chi_squared(degrees).sqrt().diag()
        root = _inverse_root(scatter) @ (below_diagonal + diagonal)
        precision = root @ root.T
        self.factor = _inverse_root(precision)

        # The design's rows are orthogonal, so each row of the effects has a conditional of its own.
        spread = _inverse_root(people * precision + self._prior_precisions.diag_embed())
        pulls = (self._design @ self.points.T @ precision)[..., None]
        self.effects = (spread @ (spread.mT @ pulls + random.normal(*pulls.shape)))[..., 0]
        # A Student variable is a normal one with a Gamma precision.
        squares = EFFECT_DEGREES * EFFECT_SCALE**2 + self.effects[1:].square()
        self._prior_precisions[1:] = random.chi_squared(torch.full_like(squares, EFFECT_DEGREES + 1)) / squares

    def _draw_random_share(self) -> None:
        people = self._panel.size
        attentive = (self._random.uniform(people) < self.score.attentive).sum()
        counts = torch.stack([PRIOR_RANDOM + people - attentive, PRIOR_ATTENTIVE + attentive])
        odds = self._random.chi_squared(2 * counts)
        self.random_share = (odds[0] / odds.sum()).clamp(1e-6, 0.5)

    def _estimated_curvatures(self) -> Tensor:
        """[1 + Q + 1, D, D] of the log posterior, for each row of the effects and for any column of the factor."""
        # The people's gradients estimate the Fisher information.
        information = self.score.gradient @ self.score.gradient.T
        of_factor = 2 * self._degrees * (self.factor @ self.factor.T).inverse()
        return information + torch.cat([self._prior_precisions.diag_embed(), of_factor[None]])

    def _move_everything(self) -> float:
        """One trajectory of the effects, the factor and everyone's whitened place. Returns its chance of acceptance.

        The first two are one matrix, whose product with the design and the places gives the people's points.
        """
        random, rows, score, points = self._random, len(self.effects), self.score, self.points
        shared, places = (
            torch.cat([self.effects, self.factor.T]),
            torch.linalg.solve(self.factor, points - self._centres),
        )
        step = self._joint_step * (0.5 + random.uniform(1))
        scales, own_steps = self._scales * step, self._step * step

        def scaled(vectors: Tensor, by: Tensor) -> Tensor:
            return torch.cat([(by[:-1] @ vectors[:rows, :, None])[..., 0], vectors[rows:] @ by[-1].T])

        def kick(share: float) -> None:
            on_shared = torch.cat([self._design, places]) @ score.gradient.T + self._prior_gradient(shared)
            momentum.add_(scaled(on_shared, scales.mT), alpha=share)
            own_momenta.addcmul_(shared[rows:] @ score.gradient - places, own_steps, value=share)

        def energy() -> float:
            squares = sum(part.double().square().sum() for part in (places, momentum, own_momenta))
            return float(squares / 2 - self._log_prior(shared) - score.log_likelihood.double().sum())

        momentum, own_momenta = random.normal(*shared.shape), random.normal(*places.shape)
        before = energy()
        for index in range(STEPS_TOGETHER):
            kick(1.0 if index else 0.5)
            shared, places = shared + scaled(momentum, scales), places.addcmul(own_momenta, own_steps)
            points = shared.T @ torch.cat([self._design, places])
            score = self._score(points)
        kick(0.5)
        gain = before - energy()
        chance = 0.0 if math.isnan(gain) else math.exp(min(gain, 0))
        if random.uniform(1) < chance:
            self.effects, self.factor, self.points, self.score = shared[:rows], shared[rows:].T, points, score
        return chance

    def _log_prior(self, shared: Tensor) -> Tensor:
        """Of the effects, and of a square root of the covariance with the prior's variances integrated out."""
        effects, inverse = self._effects_and_inverse(shared)
        of_factor = (self._degrees + len(inverse)) * inverse.slogdet().logabsdet
        of_factor -= self._scatter_shape * self._scatter_rates(inverse).log().sum()
        return of_factor - (self._prior_precisions * effects.square()).sum() / 2

    def _prior_gradient(self, shared: Tensor) -> Tensor:
        effects, inverse = self._effects_and_inverse(shared)
        expected_scatter = self._scatter_shape / self._scatter_rates(inverse)
        on_factor = inverse * expected_scatter @ inverse.T @ inverse - (self._degrees + len(inverse)) * inverse
        return torch.cat([-self._prior_precisions * effects, on_factor])

    def _scatter_rates(self, inverse: Tensor) -> Tensor:
        """[D] of the Gamma conditionals of the prior's scatter, given the inverse of the factor."""
        return SCATTER_RATE + inverse.square().sum(0) / 2

    def _effects_and_inverse(self, shared: Tensor) -> tuple[Tensor, Tensor]:
        rows = len(self.effects)
        return shared[:rows], torch.linalg.inv_ex(shared[rows:].T).inverse


def _inverse_root(matrix: Tensor) -> Tensor:
    """R such that `R @ R.mT` is the inverse of a positive definite matrix, or of each in a batch."""
    root = torch.linalg.cholesky(matrix.double())
    identity = torch.eye(root.shape[-1], dtype=root.dtype, device=root.device)
    inverse: Tensor = torch.linalg.solve_triangular(root, identity, upper=False)
    return inverse.mT.float()
