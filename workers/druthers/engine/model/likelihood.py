"""How likely a person's answers are.

Every answer is one softmax: over the options, "none" if it was offered, and a tie, whose logit is the
options' mean plus the person's log odds of a tie (Davidson's model). With two options and no tie this is
Bradley-Terry. A lapse replaces the softmax by a uniform guess, so that one slip cannot rule anyone out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import torch
from torch import Tensor

from druthers.engine.model.answers import Answer, Outcome
from druthers.engine.model.basis import Basis
from druthers.engine.model.latent import THRESHOLD_ROW, TIE_ROW, Behaviour

# Beyond this a logit changes nothing, and its exponential would leave float32's fast range.
LOGIT_LIMIT = 25.0


@dataclass(frozen=True)
class Evidence:
    """Answers as contrasts between each of the R outcomes that did not happen and the one that did."""

    contrasts: Tensor
    """[R, A, K + 2] a rival's logit minus the answer's is `contrasts @ behaviour.logits`."""
    present: Tensor
    """[R, A, 1] 1 for a real rival, 0 for the padding of an answer that had fewer."""
    guess: Tensor
    """[A, 1] the chance of each answer at random."""

    @classmethod
    def of(cls, basis: Basis, *people: Sequence[Answer]) -> Self:
        """The answers of each person in turn, of which there must be some, and none a skip."""
        answers = [answer for person in people for answer in person]
        # Many products have no tie button. Until a person ties, not tying is no evidence of anything.
        may_tie = [any(a.outcome is Outcome.TIE for a in person) for person in people]
        tie_offered = [may for person, may in zip(people, may_tie, strict=True) for _ in person]
        widest = max(len(answer.options) for answer in answers)
        mixes = [
            _contrast_mix(len(answer.options), answer.outcome, answer.none_offered, tie, widest)
            for answer, tie in zip(answers, tie_offered, strict=True)
        ]
        padded = np.zeros((len(answers), max(map(len, mixes)), widest + 2), dtype=np.float32)
        for target, mix in zip(padded, mixes, strict=True):
            target[: len(mix)] = mix
        mixing = torch.from_numpy(padded).to(basis.device)

        # A narrower answer repeats its last option, in slots that have no weight.
        rows = [answer.options[min(slot, len(answer.options) - 1)] for answer in answers for slot in range(widest)]
        features = basis.encode(rows).view(len(answers), widest, basis.size)
        on_options, on_threshold_and_tie = mixing.split_with_sizes([widest, 2], dim=2)
        contrasts = torch.cat([on_options @ features, on_threshold_and_tie], dim=2)
        present = mixing.any(2, keepdim=True).float().transpose(0, 1)
        return cls(contrasts.transpose(0, 1).contiguous(), present, 1 / (1 + present.sum(0)))

    def __len__(self) -> int:
        return self.contrasts.shape[1]

    def log_likelihood(self, behaviour: Behaviour) -> Tensor:
        """[P]"""
        attentive = self._odds(self.contrasts @ behaviour.logits).sum(0).add_(1).reciprocal_()
        return attentive.lerp_(self.guess, behaviour.lapse).log_().sum(0)

    def gradient(self, behaviour: Behaviour) -> Behaviour:
        """Of the log likelihood."""
        _, by_rivals, by_lapse = self.terms(self.contrasts @ behaviour.logits, behaviour.lapse)
        return Behaviour(self.contrasts.flatten(0, 1).T @ by_rivals.flatten(0, 1), by_lapse.sum(0))

    def terms(self, rivals: Tensor, lapse: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each answer's chance [A, P], and its log's derivatives by `rivals` [R, A, P] and by the lapse."""
        odds = self._odds(rivals)
        attentive = odds.sum(0).add_(1).reciprocal_()
        chance = attentive.lerp(self.guess, lapse)
        by_rivals = odds.mul_(attentive).mul_(attentive * (lapse - 1) / chance)
        return chance, by_rivals, (self.guess - attentive) / chance

    def _odds(self, rivals: Tensor) -> Tensor:
        return rivals.clamp_(-LOGIT_LIMIT, LOGIT_LIMIT).exp_().mul_(self.present)


@cache
def _contrast_mix(
    options: int, outcome: int | Outcome, none_offered: bool, tie_offered: bool, widest: int
) -> np.ndarray:
    """[rivals, widest + 2] each contrast, as weights on the options, the threshold and the tie odds."""
    slots = np.eye(widest + 2, dtype=np.float32)
    logits: dict[int | Outcome, np.ndarray] = dict(enumerate(slots[:options]))
    if none_offered:
        logits[Outcome.NONE] = slots[THRESHOLD_ROW]
    if tie_offered:
        logits[Outcome.TIE] = slots[:options].mean(0) + slots[TIE_ROW]
    given = logits.pop(outcome)
    return np.asarray(np.stack(list(logits.values())) - given)
