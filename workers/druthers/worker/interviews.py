"""A session, loaded and inferred: where every job about one person starts."""

from collections.abc import Sequence
from dataclasses import dataclass

from druthers import engine
from druthers.engine.inference.posterior import Fit
from druthers.engine.model.particles import Particles
from druthers.store.claims import Claim
from druthers.store.records import SessionRecord, digest, extend_history
from druthers.store.workbench import Workbench
from druthers.v1.session_pb2 import Answer, Outcome
from druthers.worker import arrays, reading
from druthers.worker.outcomes import Abandoned
from druthers.worker.shelf import Shelf


@dataclass(frozen=True)
class Interview:
    study: engine.Study
    images: dict[str, str]
    answers: list[engine.Answer]
    particles: Particles
    seed: int


def load_interview(claim: Claim, workbench: Workbench, shelf: Shelf) -> Interview:
    job = claim.job
    found = workbench.session(job.session_keys)
    if found is None or found[0].study.study.revision != job.revision:
        raise Abandoned
    session, stored = found
    if session.state.history == job.base:
        stored.append(Answer.FromString(claim.request))
    elif session.state.history != job.history:
        raise Abandoned
    study, images = shelf.study(session.study, session.population)
    answers = [reading.answer_of(study.criteria, answer) for answer in stored]
    # A run that has to repeat exactly must not depend on which fits happen to be cached.
    if study.settings.iterations or study.settings.inference != "vi":
        particles = engine.infer(study, answers, seed=session.seed).particles
    else:
        particles = _infer_warm(study, answers, stored, session, workbench, claim)
    return Interview(study, images, answers, particles, session.seed)


def _infer_warm(
    study: engine.Study,
    answers: Sequence[engine.Answer],
    stored: Sequence[Answer],
    session: SessionRecord,
    workbench: Workbench,
    claim: Claim,
) -> Particles:
    """Starts from the cached fit to these answers, or else to all but the last, and caches the new one."""
    evidence = [answer for answer in stored if answer.outcome != Outcome.OUTCOME_SKIP]
    before = extend_history(digest(*study.latent.blocks), evidence[:-1])
    now = extend_history(before, evidence[-1:])
    current, previous = workbench.fits(session, [now, before])
    start = None
    if cached := current or previous:
        start = Fit(arrays.decode_fit(cached, study.latent.size, study.device), len(evidence) - (not current))
    posterior = engine.infer(study, answers, seed=session.seed, start=start)
    if posterior.fit and evidence and not current:
        claim.to_cache = session.keys.fit(now), arrays.encode_fit(posterior.fit.gaussian)
    return posterior.particles
