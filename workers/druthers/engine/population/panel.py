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
        self._evidence = Evidence.of(latent.basis, *people, labels=latent.labels, most_slots=MOST_SLOTS)
        counts = torch.tensor([len(answers) for answers in people], device=latent.basis.device)
        self._person = torch.repeat_interleave(counts)

    def score(self, points: Tensor, random_share: Tensor) -> Score:
        """At points [D, M], if `random_share` of all people answer at random throughout."""
        behaviour, pull_back = self.latent.behaviour(points)
        contrasts = self._evidence.contrasts
        logits = behaviour.logits.T.contiguous().index_select(0, self._person)
        rivals = (contrasts * logits).sum(2, keepdim=True)
        chance, by_rivals, by_lapse = self._evidence.terms(rivals, behaviour.lapse[self._person, None])
        evidence = self._by_person((chance / self._evidence.guess).log_().mul_(self._evidence.weights))[0]
        by_logits = self._by_person((contrasts * by_rivals).sum(0))
        gradient = pull_back(Behaviour(by_logits, self._by_person(by_lapse)[0]))

        attentive = (evidence - random_share.logit()).sigmoid()
        mixed = torch.logaddexp(evidence + (-random_share).log1p(), random_share.log())
        return Score(mixed, gradient.mul_(attentive), attentive)

    def _by_person(self, terms: Tensor) -> Tensor:
        """[X, M] sums of terms [A, X]."""
        return terms.new_zeros(self.size, terms.shape[1]).index_add_(0, self._person, terms).T
