"""The job that finds the next question."""

from druthers import engine
from druthers.engine.summaries.predictions import trade_off
from druthers.jobs.claims import CACHE_SECONDS, Claim
from druthers.jobs.results import Plan
from druthers.v1.session_pb2 import StopReason
from druthers.worker import writing
from druthers.worker.interviews import Interview
from druthers.worker.outcomes import Outdated


def plan(interview: Interview, claim: Claim) -> bytes:
    study = _hurried(interview.study, claim.pressure)
    found = engine.next_question(
        study, interview.answers, interview.particles, seed=interview.seed, checkpoint=interview.checkpoint
    )
    # Others in the same situation should get the full search, so a shortened one is not kept for them.
    if study is interview.study:
        claim.result_seconds = CACHE_SECONDS
    if isinstance(found, engine.Stop):
        return Plan(interview.history, interview.revision, StopReason.Value(f"STOP_REASON_{found.name}")).encode()
    strengths = trade_off(interview.particles, found.options)
    return Plan(
        interview.history,
        interview.revision,
        options=_options(interview, found),
        strengths=["" if index is None else study.criteria[index].name for index in strengths],
        chances=list(found.chances),
        depth=found.depth,
        hurried=claim.pressure >= 1,
    ).encode()


def _options(interview: Interview, question: engine.Question) -> list[bytes]:
    """A catalogue's come with the values that they have now. Otherwise one that changes often could never be shown."""
    study = interview.study
    if not isinstance(study.space, engine.Catalogue):
        profiles = zip(question.ids, question.options, strict=True)
        return [writing.alternative(study.criteria, name, row).SerializeToString() for name, row in profiles]
    stored = interview.stored_alternatives(question.ids)
    if len(stored) < len(question.ids):
        raise Outdated
    return list(stored.values())


def _hurried(study: engine.Study, pressure: float) -> engine.Study:
    """The search shrinks as the queue grows, and is plain greedy once a job waits for every process."""
    settings = study.settings
    if not pressure or settings.policy != "mcts" or settings.iterations:
        return study
    if pressure >= 1:
        return study.adjusted(policy="greedy")
    return study.adjusted(time_budget_ms=settings.time_budget_ms * (1 - pressure) ** 2)
