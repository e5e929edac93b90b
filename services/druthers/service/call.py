"""What a handler knows about the call that it serves."""

import secrets
from dataclasses import dataclass, field
from typing import Protocol

from druthers.service.errors import ApiError, invalid, unavailable
from druthers.store.records import Receipt, digest

LONGEST_REQUEST_ID = 128


@dataclass
class Call:
    namespace: str = ""
    respondent: bool = False
    """Whether the caller holds a session token instead of an API key."""
    trace: str = ""
    overdue: ApiError = field(default_factory=lambda: unavailable("NO_REDIS", "Redis did not answer in time"))
    """What to say if the deadline comes now. Whoever starts to wait for something else replaces it."""
    stored: bool = False
    """Whether the call's write is safe, so that only the next question can still fail."""


class Write(Protocol):
    request_id: str

    def SerializeToString(self, *, deterministic: bool = ...) -> bytes: ...


def receipt_for(request: Write, namespace: str = "") -> Receipt:
    """`namespace` is for a receipt that is kept outside of it.

    A request without an id gets one, since the service's own retries against Redis must be safe too.
    """
    if len(request.request_id) > LONGEST_REQUEST_ID:
        raise invalid("request_id", f"is longer than {LONGEST_REQUEST_ID} characters")
    request.request_id = request.request_id or secrets.token_hex(16)
    method = f"{namespace}/{type(request).__name__}"
    return Receipt(digest(method, request.request_id), digest(method, request.SerializeToString(deterministic=True)))


def already_applied(receipt: Receipt, stored_fingerprint: str | None) -> bool:
    if stored_fingerprint not in (None, receipt.fingerprint):
        raise invalid("request_id", "was already used for a different request")
    return stored_fingerprint is not None
