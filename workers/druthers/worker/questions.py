"""The job that finds the next question."""

from collections.abc import Callable

from druthers import engine
from druthers.engine.summaries.predictions import trade_off
from druthers.store.claims import Claim
from druthers.store.jobs import Plan
from druthers.store.records import digest
from druthers.v1.session_pb2 import Question, StopReason
from druthers.worker import writing
from druthers.worker.interviews import Interview
from druthers.worker.reasons import question_reason


def plan(interview: Interview, claim: Claim, checkpoint: Callable[[], None]) -> bytes:
    study = _hurried(interview.study, claim.pressure)
    found = engine.next_question(
        study, interview.answers, interview.particles, seed=interview.seed, checkpoint=checkpoint
    )
    if isinstance(found, engine.Stop):
        return Plan(stop=StopReason.Value(f"STOP_REASON_{found.name}")).encode()
    strengths = [study.criteria[j].name for j in trade_off(interview.particles, found.options) if j is not None]
    question = Question(
        id=digest(claim.job.history, claim.job.revision, *found.ids),
        options=[
            writing.alternative(study.criteria, name, row, interview.images.get(name, ""))
            for name, row in zip(found.ids, found.options, strict=True)
        ],
        none_option=study.settings.none_option,
        reason=question_reason(strengths),
    )
    return Plan(question, chances=found.chances if claim.pressure < 1 else (), depth=found.depth).encode()


def _hurried(study: engine.Study, pressure: float) -> engine.Study:
    """The search shrinks as the queue grows, and is plain greedy once a job waits for every process."""
    settings = study.settings
    if not pressure or settings.policy != "mcts" or settings.iterations:
        return study
    if pressure >= 1:
        return study.adjusted(policy="greedy")
    return study.adjusted(time_budget_ms=settings.time_budget_ms * (1 - pressure) ** 2)
