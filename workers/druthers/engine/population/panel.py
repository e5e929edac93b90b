"""The likelihood of many people's answers, each under their own latent point."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from druthers.engine.model.answers import Answer
from druthers.engine.model.latent import Behaviour, LatentMap
from druthers.engine.model.likelihood import Evidence

MOST_SLOTS = 400_000
"""Long lists of options are sampled down to this many in all."""


class Score(NamedTuple):
    log_likelihood: Tensor
    """[M] relative to answering at random."""
    gradient: Tensor
    """[D, M]"""
    attentive: Tensor
    """[M] the chance that the person did not answer at random."""


class Panel:
    """Answers are laid end to end, so the cost is linear in their number however unevenly people gave them."""

    def __init__(self, latent: LatentMap, people: Sequence[Sequence[Answer]]) -> None:
        self.latent, self.size = latent, len(people)
        self.evidence = Evidence.of(latent.basis, *people, labels=latent.labels, most_slots=MOST_SLOTS)
        self._person = torch.repeat_interleave(torch.tensor(self.evidence.counts, device=latent.basis.device))

    def score(self, points: Tensor, random_share: Tensor) -> Score:
        """At points [D, M], if `random_share` of all people answer at random throughout."""
        behaviour, pull_back = self.latent.behaviour(points)
        if_attentive, gradient = self.log_likelihood(behaviour)
        attentive = (if_attentive - random_share.logit()).sigmoid()
        mixed = torch.logaddexp(if_attentive + (-random_share).log1p(), random_share.log())
        return Score(mixed, pull_back(gradient).mul_(attentive), attentive)

    def log_likelihood(self, behaviour: Behaviour) -> tuple[Tensor, Behaviour]:
        """[M] of each person if they are attentive, relative to answering at random; and its gradient."""
        evidence = self.evidence
        logits = behaviour.logits.T.contiguous().index_select(0, self._person)
        rivals = (evidence.contrasts * logits).sum(2, keepdim=True)
        chance, by_rivals, by_lapse = evidence.terms(rivals, behaviour.lapse[self._person, None])
        total = self._by_person((chance / evidence.guess).log_().mul_(evidence.weights))[0]
        by_logits = self._by_person((evidence.contrasts * by_rivals).sum(0))
        return total, Behaviour(by_logits, self._by_person(by_lapse)[0])

    def _by_person(self, terms: Tensor) -> Tensor:
        """[X, M] sums of terms [A, X]."""
        return terms.new_zeros(self.size, terms.shape[1]).index_add_(0, self._person, terms).T
