"""SessionService: sessions themselves."""

import secrets
from functools import partial

from druthers.service import names
from druthers.service.auth import session_token
from druthers.service.call import Call
from druthers.service.errors import already_exists, undone
from druthers.service.large_messages import Serialized, as_field
from druthers.service.lookup import find_session, find_study
from druthers.service.paging import page_of_ids
from druthers.service.progress import progress_of
from druthers.service.questions import Questions
from druthers.store.records import SessionRecord
from druthers.store.store import Store
from druthers.v1 import session_pb2 as api

SESSIONS_AT_ONCE = 25


class SessionHandlers:
    def __init__(self, store: Store, questions: Questions) -> None:
        self._store, self._questions = store, questions

    async def create_session(self, request: api.CreateSessionRequest, call: Call) -> api.CreateSessionResponse:
        receipt = await call.receipt(request)
        session_id = names.check_id(request.session_id or receipt.id, "session_id")
        study = await find_study(self._store, call, request.parent, "parent")
        settings = study.settings
        seed = settings.seed if settings.HasField("seed") else secrets.randbits(63)
        session = await self._store.sessions.create(study, session_id, seed, receipt)
        if session is None:
            await find_study(self._store, call, request.parent, "parent")
            raise undone(names.session(request.parent, session_id))
        if session.creation != receipt.fingerprint:
            raise already_exists(names.session(request.parent, session_id))
        return api.CreateSessionResponse(session=await self._described(session))

    async def get_session(self, request: api.GetSessionRequest, call: Call) -> Serialized:
        found = await find_session(self._store, call, request.name, answers=True)
        head = api.GetSessionResponse(session=await self._described(found.session))
        answers = as_field(api.Session.ANSWERS_FIELD_NUMBER, *found.stored_answers)
        return Serialized.of(head, as_field(head.SESSION_FIELD_NUMBER, answers))

    async def list_sessions(self, request: api.ListSessionsRequest, call: Call) -> api.ListSessionsResponse:
        study = await find_study(self._store, call, request.parent, "parent")
        ids, token = await page_of_ids(request, partial(self._store.sessions.ids, study))
        response = api.ListSessionsResponse(next_page_token=token)
        for start in range(0, len(ids), SESSIONS_AT_ONCE):
            for session in await self._store.sessions.load_many(study, ids[start : start + SESSIONS_AT_ONCE]):
                response.sessions.append(await self._brief(session))
        return response

    async def delete_session(self, request: api.DeleteSessionRequest, call: Call) -> api.DeleteSessionResponse:
        receipt = await call.receipt(request, outside_namespace=True)
        if not await self._store.deletion.was_applied(receipt):
            found = await find_session(self._store, call, request.name)
            await self._store.deletion.session(found.session.keys, receipt)
        return api.DeleteSessionResponse()

    async def get_session_token(self, request: api.GetSessionTokenRequest, call: Call) -> api.GetSessionTokenResponse:
        found = await find_session(self._store, call, request.name)
        return api.GetSessionTokenResponse(token=session_token(call.namespace, found.session.secret))

    async def _brief(self, session: SessionRecord) -> api.Session:
        study_name = session.study.name
        message = api.Session(
            name=names.session(study_name, session.id),
            progress=progress_of(session),
            population=names.population(study_name, session.population),
        )
        message.create_time.FromMilliseconds(session.created_ms)
        if not await self._questions.still_open(session):
            message.progress.ClearField("question")
        return message

    async def _described(self, session: SessionRecord) -> api.Session:
        message = await self._brief(session)
        message.title = session.study.message.title
        message.criteria.extend(session.study.message.criteria)
        return message
