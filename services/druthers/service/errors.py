"""The errors that callers see."""

import json

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo, RetryInfo
from grpc import StatusCode


class ApiError(Exception):
    def __init__(
        self, code: StatusCode, reason: str, message: str, *, field: str = "", retry_seconds: float | None = None
    ) -> None:
        """`reason` is a constant that programs can go by; `message` is for people."""
        super().__init__(message)
        self.code, self.reason, self.message = code, reason, message
        self.field, self.retry_seconds = field, retry_seconds

    def details(self) -> list[Message]:
        details = [ErrorInfo(reason=self.reason, domain="druthers")]
        if self.field:
            violation = BadRequest.FieldViolation(field=self.field, description=self.message)
            details.append(BadRequest(field_violations=[violation]))
        if self.retry_seconds is not None:
            delay = Duration()
            delay.FromMilliseconds(round(self.retry_seconds * 1000))
            details.append(RetryInfo(retry_delay=delay))
        return details


def invalid(field: str, problem: str) -> ApiError:
    return ApiError(StatusCode.INVALID_ARGUMENT, "INVALID_FIELD", f"{field}: {problem}", field=field)


def over_limit(field: str, count: int, limit: int, things: str) -> ApiError:
    message = f"{field}: {count:,} {things}, but the limit is {limit:,} {things}"
    return ApiError(StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED", message, field=field)


def not_found(name: str) -> ApiError:
    return ApiError(StatusCode.NOT_FOUND, "NOT_FOUND", f"{name} does not exist")


def already_exists(name: str) -> ApiError:
    return ApiError(StatusCode.ALREADY_EXISTS, "ALREADY_EXISTS", f"{name} already exists")


def not_now(reason: str, message: str) -> ApiError:
    return ApiError(StatusCode.FAILED_PRECONDITION, reason, message)


def unavailable(reason: str, message: str) -> ApiError:
    return ApiError(StatusCode.UNAVAILABLE, reason, message, retry_seconds=0.25)


def overloaded() -> ApiError:
    message = "the workers are overloaded; try again shortly"
    return ApiError(StatusCode.RESOURCE_EXHAUSTED, "OVERLOADED", message, retry_seconds=1.0)


def undone(name: str) -> ApiError:
    message = f"{name} was deleted after this request created it; to create it anew, use another request_id"
    return ApiError(StatusCode.NOT_FOUND, "NOT_FOUND", message)


def wrong_token() -> ApiError:
    return denied("the token is not for this session, or it was deleted, or its link withdrawn")


def denied(message: str) -> ApiError:
    return ApiError(StatusCode.PERMISSION_DENIED, "PERMISSION_DENIED", message)


def quoted(value: object) -> str:
    """A user's value inside a message: short enough for a header, and unable to steer a terminal."""
    if isinstance(value, float):
        return f"{value:.15g}"
    text = str(value)
    shown = json.dumps(text if len(text) <= 60 else text[:57] + "...", ensure_ascii=False)
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in shown)
