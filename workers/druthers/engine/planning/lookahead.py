"""Imagined answers without refitting.

Each particle's chance of each outcome is tabulated once. An imagined answer then multiplies the particles'
weights by one row, and the gain of every candidate under a whole batch of B weightings is one matrix product.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from druthers.engine.model.particles import Particles
from druthers.engine.planning.candidates import undominated
from druthers.engine.planning.goals import GOALS, Goal
from druthers.engine.planning.search import Appraisal
from druthers.engine.planning.situation import Situation

KEPT = 96
SCREENING_PARTICLES = 192
TIE_BREAK = 0.5


@dataclass(frozen=True)
class Lookahead:
    goal: Goal
    candidates: Tensor
    """[C, options]"""
    chances: Tensor
    """[O - 1, C, P] The last outcome's are what the others leave, which halves the work for a pair."""
    targets: Tensor
    """[1 + T, P] with a first row of ones, whose weighted sum is an outcome's chance."""
    favourite: Tensor | None
    """[C, P] the value of each candidate's best option, for goals that are after the best item."""

    @classmethod
    def of(cls, situation: Situation, candidates: Tensor, screen_above: int = KEPT) -> "Lookahead":
        """Screening keeps only the most promising candidates, which a few of the particles pick out."""
        settings = situation.study.settings
        goal, form = GOALS[settings.goal], settings.form(candidates.shape[1])
        targets = goal.targets(situation)
        targets = torch.cat([torch.ones_like(targets[:1]), targets])

        def tabulate(candidates: Tensor, particles: Particles) -> "Lookahead":
            shown = situation.items.features[candidates.T]
            if form.is_plain_pair:
                chances = particles.first_chances(particles.basis.gaps(*shown))[None]
            else:
                chances = form.chances(particles, particles.values(shown))[:-1]
            favourite = particles.values(shown).amax(0) if goal.contenders else None
            return cls(goal, candidates, chances, targets[:, : len(particles)], favourite)

        candidates = undominated(situation, candidates)
        if len(candidates) > screen_above:
            rough = tabulate(candidates, situation.particles[:SCREENING_PARTICLES])
            candidates = candidates[rough.appraise(rough.root()).priorities[0].topk(KEPT).indices]
        return tabulate(candidates, situation.particles)

    def root(self) -> Tensor:
        """[1, P] the weights before any imagined answer."""
        return self.targets[:1] / self.targets.shape[1]

    def appraise(self, states: Tensor) -> Appraisal:
        weighted = states[:, None] * self.targets
        now = weighted.sum(2)
        sums = (weighted @ self.chances.flatten(0, 1).T).unflatten(2, (-1, len(self.candidates)))
        last_outcome = now[..., None, None] - sums.sum(2, keepdim=True)
        sums = torch.cat([sums, last_outcome], dim=2)
        outcome_chances, target_sums = sums[:, 0], sums[:, 1:]
        worth_after = self.goal.worth(outcome_chances, target_sums).sum(1)
        worth_now = self.goal.worth(now[:, 0], now[:, 1:])
        gains = worth_after - worth_now[:, None]
        if self.favourite is None:
            return Appraisal(gains, gains, outcome_chances)
        # Often no single answer can change the pick, and every gain is zero. Then show the strongest options.
        return Appraisal(gains, torch.addmm(gains, states, self.favourite.T, alpha=TIE_BREAK), outcome_chances)

    def advance(self, states: Tensor, questions: Tensor) -> Tensor:
        weights = self.chances.index_select(1, questions).transpose(0, 1) * states[:, None]
        weights = torch.cat([weights, states[:, None] - weights.sum(1, keepdim=True)], dim=1).clamp_min_(0)
        return weights / weights.sum(2, keepdim=True).clamp_min(1e-30)
