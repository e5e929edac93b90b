"""Who may call what, and how often.

An API key owns a namespace of studies. A session token opens one session, for the calls that a respondent needs.
Without any keys the service is open, and everything lives in the namespace `default`.
"""

import hmac
import re
from collections.abc import Mapping

from google.protobuf.message import Message
from grpc import StatusCode

from druthers.service import names
from druthers.service.call import Call
from druthers.service.errors import ApiError, denied, wrong_token
from druthers.store.records import digest
from druthers.store.store import Store

OPEN_NAMESPACE = "default"
SHORTEST_KEY = 16
TOKEN_PREFIX = "session~"
RESPONDENT_METHODS = frozenset(
    {"GetSession", "GetNextQuestion", "AnswerQuestion", "UndoAnswer", "GetSummary", "UpdateSession"}
)
# A session token can only be checked against the parsed request, so anyone can have these methods parse one.
LARGEST_RESPONDENT_MESSAGE = 64 * 2**10


def session_token(namespace: str, secret: str) -> str:
    return f"{TOKEN_PREFIX}{namespace}~{secret}"


def parse_keys(text: str) -> dict[str, str]:
    """Key to namespace, from `NAMESPACE:KEY` entries between commas or white space. Errors never show a key."""
    keys: dict[str, str] = {}
    for number, entry in enumerate(re.findall(r"[^\s,]+", text), start=1):
        namespace, _, key = entry.partition(":")
        if not re.fullmatch(names.ID, namespace) or not key:
            raise ValueError(f"entry {number} is not of the form NAMESPACE:KEY")
        if len(key) < SHORTEST_KEY or not key.isascii() or key.startswith(TOKEN_PREFIX):
            raise ValueError(f"the key of entry {number} is not at least {SHORTEST_KEY} random ASCII characters")
        if keys.setdefault(key, namespace) != namespace:
            raise ValueError(f"the key of entry {number} already belongs to another namespace")
    if not keys:
        raise ValueError("there is no NAMESPACE:KEY entry")
    return keys


class Guard:
    def __init__(self, store: Store, keys: Mapping[str, str], calls_per_second: int | None) -> None:
        self._store, self._calls_per_second = store, calls_per_second
        # Looked up by digest, so that the time a lookup takes says nothing about a key.
        self._namespaces = {digest(key): namespace for key, namespace in keys.items()}
        self._served = set(keys.values()) or {OPEN_NAMESPACE}

    def identify(self, authorization: str, method: str, call: Call) -> str:
        """The caller's credential. This much needs neither the request nor Redis, so it comes before both."""
        scheme, _, credential = authorization.strip().partition(" ")
        credential = credential.strip() if scheme.lower() == "bearer" and credential.isascii() else ""
        if credential.startswith(TOKEN_PREFIX):
            call.respondent, call.namespace = True, credential.split("~")[1]
            if method not in RESPONDENT_METHODS:
                raise denied(f"a session token cannot call {method}")
            # Taking away a namespace's last key also shuts out its respondents.
            if call.namespace not in self._served:
                raise wrong_token()
        elif not self._namespaces:
            call.namespace, credential = OPEN_NAMESPACE, ""
        elif namespace := self._namespaces.get(digest(credential)):
            call.namespace = namespace
        else:
            problem = "the API key is not known" if credential else "send `authorization: Bearer API_KEY`"
            raise ApiError(StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED", problem)
        return credential

    async def admit(self, credential: str, request: Message, call: Call) -> None:
        if call.respondent:
            found = await self._store.sessions.load(call.namespace, *names.parse_session(getattr(request, "name", "")))
            if not found or not hmac.compare_digest(credential, session_token(call.namespace, found.session.secret)):
                raise wrong_token()
            call.session_secret = found.session.secret
        if self._calls_per_second:
            calls, seconds_left = await self._store.count_call(digest(credential))
            if calls > self._calls_per_second:
                message = f"the rate limit is {self._calls_per_second} calls a second"
                raise ApiError(StatusCode.RESOURCE_EXHAUSTED, "RATE_LIMITED", message, retry_seconds=seconds_left)
