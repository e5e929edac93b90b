"""Keeping a question open: fetch the next from a worker, show it, and think ahead of its answer."""

import asyncio
import contextlib
from dataclasses import replace

from redis import RedisError

from druthers.service import metrics, names
from druthers.service.call import Call
from druthers.service.dispatch import Dispatcher
from druthers.service.errors import ApiError
from druthers.service.lookup import find_session
from druthers.service.validation.settings import MOST_ANSWERS
from druthers.store.board import Status
from druthers.store.jobs import Job, Kind, Plan
from druthers.store.queues import Queue
from druthers.store.records import SessionRecord, SessionState, extend_history
from druthers.store.store import Store
from druthers.v1.session_pb2 import Answer, Outcome, Progress, StopReason

MOST_GUESSES = 3
LEAST_CHANCE = 0.05
# Lets the reply leave before the guesses compete with it for the processor.
GUESS_DELAY_SECONDS = 0.005


def session_job(kind: Kind, session: SessionRecord, call: Call, request: str = "") -> Job:
    study = session.study
    return Job(
        kind, study.keys.key, study.study.revision, session.id, session.state.history, request=request, trace=call.trace
    )


def stop_reason(session: SessionRecord) -> StopReason.ValueType:
    state, study = session.state, session.study.study
    if state.answered >= study.settings.max_questions:
        return StopReason.STOP_REASON_MAX_QUESTIONS
    if state.stored >= MOST_ANSWERS:
        return StopReason.STOP_REASON_ANSWER_LIMIT
    # A changed catalogue may have something new to ask about.
    return state.stop if state.revision == study.revision else StopReason.STOP_REASON_UNSPECIFIED


def progress_of(session: SessionRecord) -> Progress:
    stop = stop_reason(session)
    return Progress(
        question=None if stop else session.state.question,
        stop_reason=stop,
        answered=session.state.answered,
        max_questions=session.study.study.settings.max_questions,
    )


def after(session: SessionRecord, answer: Answer) -> SessionRecord:
    """The session once its open question has this answer."""
    state = session.state
    return replace(
        session, state=SessionState(extend_history(state.history, [answer]), state.stored + 1, state.answered + 1)
    )


class Questions:
    def __init__(self, store: Store, dispatcher: Dispatcher, *, think_ahead: bool) -> None:
        self._store, self._dispatcher, self._think_ahead = store, dispatcher, think_ahead
        self._guessing: set[asyncio.Task[None]] = set()

    async def advance(self, session: SessionRecord, call: Call) -> Progress:
        """Waits until the session has an open question or has stopped."""
        name = names.session(session.study.study.name, session.id)
        while True:
            if stop_reason(session) or await self.still_open(session):
                return progress_of(session)
            if result := await self._dispatcher.run(session_job(Kind.QUESTION, session, call), call):
                plan = Plan.decode(result)
                if shown := await self._store.sessions.commit(session, showing(session, plan)):
                    self.note_shown(shown, plan, call)
                    return progress_of(shown)
            session = (await find_session(self._store, call, name)).session

    async def still_open(self, session: SessionRecord) -> bool:
        """Whether there is a question and none of its options has left the catalogue."""
        question = session.state.question
        if question is None or session.state.revision == session.study.study.revision:
            return question is not None
        ids = [option.id for option in question.options]
        generated = not session.study.study.alternative_count
        return generated or len(await self._store.studies.alternatives(session.study, ids)) == len(ids)

    async def ready(self, session: SessionRecord, call: Call) -> Plan | None:
        """The next question, if a worker has thought ahead to it."""
        if stop_reason(session):
            return None
        result = await self._store.board.result(session_job(Kind.QUESTION, session, call))
        metrics.THINK_AHEAD.labels("hit" if result else "miss").inc()
        return Plan.decode(result) if result else None

    def note_shown(self, session: SessionRecord, plan: Plan, call: Call) -> None:
        if plan.question:
            metrics.SEARCH_DEPTH.observe(plan.depth)
            if self._think_ahead and plan.chances:
                task = asyncio.create_task(self._guess(session, plan, call))
                self._guessing.add(task)
                task.add_done_callback(self._guessing.discard)

    async def _guess(self, session: SessionRecord, plan: Plan, call: Call) -> None:
        await asyncio.sleep(GUESS_DELAY_SECONDS)
        with contextlib.suppress(ApiError, RedisError):  # Nobody is waiting for this.
            for answer in _likely_answers(plan):
                imagined = after(session, answer)
                if stop_reason(imagined):
                    return
                job = replace(session_job(Kind.QUESTION, imagined, call), base=session.state.history)
                ticket = await self._dispatcher.submit(job, Queue.THINK_AHEAD, answer.SerializeToString())
                if ticket.status is Status.FULL:
                    return


def showing(session: SessionRecord, plan: Plan) -> SessionState:
    return replace(session.state, question=plan.question, stop=plan.stop, revision=session.study.study.revision)


def _likely_answers(plan: Plan) -> list[Answer]:
    assert plan.question
    answers = [
        *(
            Answer(question=plan.question, outcome=Outcome.OUTCOME_CHOICE, option_id=o.id)
            for o in plan.question.options
        ),
        Answer(question=plan.question, outcome=Outcome.OUTCOME_NONE),
    ]
    ranked = sorted(zip(plan.chances, answers, strict=False), key=lambda guess: -guess[0])
    return [answer for chance, answer in ranked[:MOST_GUESSES] if chance >= LEAST_CHANCE]
