"""A session, loaded and inferred: where every job about one person starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from druthers import engine
from druthers.engine.inference.posterior import Fit
from druthers.engine.model.particles import Particles
from druthers.jobs.claims import Claim
from druthers.jobs.job import Job, Kind
from druthers.store.records import EMPTY_HISTORY, StudyRecord, digest, extend_history
from druthers.store.terms import Terms
from druthers.store.worker_store import WorkerStore
from druthers.v1.session_pb2 import Answer, Outcome
from druthers.worker import arrays, reading, rows
from druthers.worker.outcomes import Outdated
from druthers.worker.study_cache import StudyCache

BACKLOG = 4
"""With so many questions waiting for each process, as after an outage, their inference is rough and twice as fast."""


@dataclass(frozen=True)
class Interview:
    study: engine.Study
    record: StudyRecord
    """The study as it is stored, at the revision that `study` has."""
    terms: Terms
    answers: list[engine.Answer]
    history: str
    """A digest of those answers, worked out from what was loaded."""
    particles: Particles
    seed: int
    stored_alternatives: Callable[[Sequence[str]], dict[str, bytes]]
    """Those of some ids that are in the catalogue at this moment, serialized."""
    checkpoint: Callable[[], None]


def load_interview(claim: Claim, store: WorkerStore, studies: StudyCache, checkpoint: Callable[[], None]) -> Interview:
    job = claim.job
    if (found := store.session(job.session_keys)) is None:
        raise Outdated
    stored = found.answers
    if found.session.state.history == job.ahead_of:
        stored.append(Answer.FromString(claim.input))
    elif found.session.state.history != job.history:
        raise Outdated
    if found.session.terms_digest != job.terms:
        raise Outdated
    study, record = studies.study(found.session.study, job.population)
    study = _on_terms(study, record, found.session.terms, job.population)
    if claim.pressure >= BACKLOG and _may_vary(study, job):
        study = study.adjusted(particles=256, most_steps=10)
    answers = [reading.answer_of(study.criteria, answer) for answer in stored]
    if study.settings.inference == "vi" and all(criterion.has_curve for criterion in study.criteria):
        particles = _infer_with_cache(study, answers, stored, store, claim)
    else:
        particles = engine.infer(study, answers, seed=job.seed).particles
    history, lookup = extend_history(EMPTY_HISTORY, stored), partial(store.alternatives, record.keys)
    return Interview(study, record, found.session.terms, answers, history, particles, job.seed, lookup, checkpoint)


def _on_terms(study: engine.Study, record: StudyRecord, terms: Terms, population: int) -> engine.Study:
    if terms.max_questions:
        study = study.adjusted(max_questions=terms.max_questions)
    if terms.keeps_asking:
        study = study.adjusted(stop_confidence=None)
    if terms.filters and isinstance(study.space, engine.Catalogue):
        # A population's prior has been learned, and needs no guess at what a filter says about the person.
        eligible = rows.eligible(study.space.table, record.message, terms)
        study = study.among(eligible, refocus=bool(terms.where) and not population)
    return study


def _may_vary(study: engine.Study, job: Job) -> bool:
    """Only a question may, and only if it neither has to repeat exactly nor decides when to stop."""
    return job.kind == Kind.QUESTION and not study.settings.iterations and not study.settings.stop_confidence


def _infer_with_cache(
    study: engine.Study, answers: Sequence[engine.Answer], stored: Sequence[Answer], store: WorkerStore, claim: Claim
) -> Particles:
    """Starts from a cached posterior if there is one, and caches the new one.

    Starting from that of the previous answer saves time, but makes the result depend on what was cached.
    """
    job, warm = claim.job, _may_vary(study, claim.job)
    evidence = [answer for answer in stored if answer.outcome != Outcome.OUTCOME_SKIP]
    prior = digest(job.population, *study.latent.blocks, study.latent.steepness.cpu().numpy().tobytes())
    before = extend_history(digest(warm, job.seed, prior), evidence[:-1])
    key, previous_key = job.owner.posterior(extend_history(before, evidence[-1:])), job.owner.posterior(before)
    current, previous = store.cached([key, previous_key]) if evidence else (None, None)

    start = None
    if current:
        start = Fit(arrays.decode_gaussian(current, study.latent.size, study.device), len(evidence))
    elif previous and warm:
        start = Fit(arrays.decode_gaussian(previous, study.latent.size, study.device), len(evidence) - 1)
    posterior = engine.infer(study, answers, seed=job.seed, start=start)
    if posterior.fit and evidence and not current:
        claim.posterior = key, arrays.encode_gaussian(posterior.fit.gaussian)
    return posterior.particles
