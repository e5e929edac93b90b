"""SessionService: questions and answers. A write that meets another one reads the session again and retries."""

from dataclasses import replace

from grpc import StatusCode

from druthers.service.call import Call, already_applied, receipt_for
from druthers.service.errors import ApiError, invalid, not_now, over_limit, quoted
from druthers.service.lookup import find_session
from druthers.service.questions import Questions, after, showing, stop_reason
from druthers.service.validation.choices import answer_to, resolve
from druthers.service.validation.paper import check_paper_answers
from druthers.service.validation.settings import MOST_ANSWERS, MOST_OPTIONS
from druthers.service.validation.values import numbered
from druthers.store.records import EMPTY_HISTORY, SessionRecord, SessionState, extend_history
from druthers.store.store import Store
from druthers.v1 import session_pb2 as api


class AnswerHandlers:
    def __init__(self, store: Store, questions: Questions) -> None:
        self._store, self._questions = store, questions

    async def get_next_question(self, request: api.GetNextQuestionRequest, call: Call) -> api.GetNextQuestionResponse:
        found = await find_session(self._store, call, request.name)
        return api.GetNextQuestionResponse(progress=await self._questions.advance(found.session, call))

    async def answer_question(self, request: api.AnswerQuestionRequest, call: Call) -> api.AnswerQuestionResponse:
        if not request.question_id:
            raise invalid("question_id", "is required")
        session = await self._store_answer(request, call)
        call.stored = True
        return api.AnswerQuestionResponse(progress=await self._questions.advance(session, call))

    async def undo_answer(self, request: api.UndoAnswerRequest, call: Call) -> api.UndoAnswerResponse:
        session = await self._take_back(request, call)
        call.stored = True
        return api.UndoAnswerResponse(progress=await self._questions.advance(session, call))

    async def record_choices(self, request: api.RecordChoicesRequest, call: Call) -> api.RecordChoicesResponse:
        if len(request.choices) > MOST_ANSWERS:
            raise over_limit("choices", len(request.choices), MOST_ANSWERS, "answers a session")
        receipt = receipt_for(request)
        while True:
            found = await find_session(self._store, call, request.name, receipt)
            if already_applied(receipt, found.receipt) or not request.choices:
                return api.RecordChoicesResponse()
            answers, state = await self._recorded(request, found.session), found.session.state
            state = replace(
                state,
                history=extend_history(state.history, answers),
                stored=state.stored + len(answers),
                # New evidence may shake a confident session, but leaves nothing more to ask an exhausted one.
                stop=state.stop if state.stop == api.STOP_REASON_EXHAUSTED else api.STOP_REASON_UNSPECIFIED,
            )
            if await self._store.sessions.commit(found.session, state, receipt, push=answers):
                return api.RecordChoicesResponse()

    async def _store_answer(self, request: api.AnswerQuestionRequest, call: Call) -> SessionRecord:
        receipt = receipt_for(request)
        while True:
            found = await find_session(self._store, call, request.name, receipt)
            session, question = found.session, found.session.state.question
            if already_applied(receipt, found.receipt):
                return session
            if question is None or question.id != request.question_id or stop_reason(session):
                return await self._if_repeated(request, call)
            answer = answer_to(question, request.outcome, request.option_id)
            answered = after(session, answer)
            plan = await self._questions.ready(answered, call)
            state = showing(answered, plan) if plan else answered.state
            if stored := await self._store.sessions.commit(session, state, receipt, push=[answer]):
                if plan:
                    self._questions.note_shown(stored, plan, call)
                return stored

    async def _if_repeated(self, request: api.AnswerQuestionRequest, call: Call) -> SessionRecord:
        """The session, if the request only says again what it already holds."""
        found = await find_session(self._store, call, request.name, answers=True)
        for earlier in found.answers:
            if earlier.question.id == request.question_id:
                again = answer_to(earlier.question, request.outcome, request.option_id)
                if (again.outcome, again.option_id) == (earlier.outcome, earlier.option_id):
                    return found.session
                raise not_now("ALREADY_ANSWERED", "this question already has a different answer; undo that first")
        raise not_now("QUESTION_NOT_OPEN", f"question {quoted(request.question_id)} is not the open question")

    async def _take_back(self, request: api.UndoAnswerRequest, call: Call) -> SessionRecord:
        receipt = receipt_for(request)
        while True:
            found = await find_session(self._store, call, request.name, receipt, answers=True)
            if already_applied(receipt, found.receipt):
                return found.session
            if not found.answers:
                raise not_now("NOTHING_TO_UNDO", "there is no answer to undo")
            *kept, last = found.answers
            if last.recorded and call.respondent:
                raise ApiError(StatusCode.PERMISSION_DENIED, "RECORDED", "a token cannot undo a recorded choice")
            state = SessionState(
                extend_history(EMPTY_HISTORY, kept),
                stored=len(kept),
                answered=sum(not answer.recorded for answer in kept),
                question=found.session.state.question if last.recorded else last.question,
            )
            if session := await self._store.sessions.commit(found.session, state, receipt, pop=True):
                return session

    async def _recorded(self, request: api.RecordChoicesRequest, session: SessionRecord) -> list[api.Answer]:
        total = session.state.stored + len(request.choices)
        if total > MOST_ANSWERS:
            raise over_limit("choices", total, MOST_ANSWERS, "answers a session")
        check_paper_answers(session.study.study, request.choices, total)
        options = []
        for index, choice in enumerate(request.choices):
            if not 2 <= len(choice.options) <= MOST_OPTIONS:
                raise invalid(f"choices[{index}].options", f"needs 2 to {MOST_OPTIONS}, not {len(choice.options)}")
            options += numbered(f"choices[{index}].options", choice.options)
        await resolve(self._store.studies, session.study, options)
        answers = []
        for index, choice in enumerate(request.choices):
            question = api.Question(options=choice.options, none_option=choice.none_option)
            answers.append(answer_to(question, choice.outcome, choice.option_id, f"choices[{index}]."))
            answers[-1].recorded = True
        return answers
