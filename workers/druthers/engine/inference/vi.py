"""The default inference: a warm-started Gaussian fit, refined into particles."""

from collections.abc import Sequence

from torch import Tensor

from druthers.engine.inference import variational
from druthers.engine.inference.posterior import Fit, Posterior
from druthers.engine.inference.refinement import refine
from druthers.engine.model.answers import Answer
from druthers.engine.model.gaussian import Gaussian
from druthers.engine.model.likelihood import Evidence
from druthers.engine.randomness import Randomness
from druthers.engine.study import Study

STEPS_FOR_ONE_ANSWER, MOST_STEPS = 4, 40


def infer(study: Study, answers: Sequence[Answer], random: Randomness, start: Fit | None) -> Posterior:
    latent, count = study.latent, study.settings.particles
    start = start or Fit(Gaussian.standard(latent.size, study.device), 0)
    if not answers:
        return Posterior(latent.particles(random.normal(latent.size, count)), start)
    evidence = Evidence.of(study.basis, answers)

    def gradient(points: Tensor) -> Tensor:
        behaviour, pull_back = latent.behaviour(points)
        return pull_back(evidence.gradient(behaviour))

    def log_likelihood(points: Tensor) -> Tensor:
        return evidence.log_likelihood(latent.behaviour(points)[0])

    # The particles have a stream of their own, so a stored fit yields the very particles it did when new.
    fitted, fitting = start.gaussian, random.fork()
    if new := len(answers) - start.answers:
        fitted = variational.fit(gradient, fitted, min(STEPS_FOR_ONE_ANSWER + new - 1, MOST_STEPS), fitting)
    return Posterior(latent.particles(refine(log_likelihood, fitted, count, random)), Fit(fitted, len(answers)))
