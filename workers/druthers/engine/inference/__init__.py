"""From answers to a posterior."""

from collections.abc import Sequence

from druthers.engine.inference import vi
from druthers.engine.inference.posterior import Fit, Inference, Posterior
from druthers.engine.model.answers import Answer, Outcome
from druthers.engine.paper import dirichlet, sor
from druthers.engine.randomness import Randomness
from druthers.engine.study import Study

METHODS: dict[str, Inference] = {
    "vi": vi.infer,
    "dirichlet": dirichlet.infer_reparameterized,
    "dirichlet-score": dirichlet.infer_by_score,
    "sor": sor.infer,
}


def informative(answers: Sequence[Answer]) -> list[Answer]:
    return [answer for answer in answers if answer.outcome is not Outcome.SKIP]


def infer(study: Study, answers: Sequence[Answer], *, seed: int = 0, start: Fit | None = None) -> Posterior:
    """The posterior after `answers`. `start` is the fit from any earlier point of the same history."""
    evidence = informative(answers)
    random = Randomness(study.device, "inference", seed, len(evidence))
    return METHODS[study.settings.inference](study, evidence, random, start)
