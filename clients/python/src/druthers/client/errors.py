"""The one exception that the client raises."""

from typing import Any, Self

import grpc
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo, RetryInfo
from google.rpc.status_pb2 import Status


class DruthersError(Exception):
    """A call failed, after any retries that were safe and fitted in its deadline."""

    def __init__(
        self, code: grpc.StatusCode, message: str, reason: str = "", field: str = "", retry_seconds: float | None = None
    ) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message
        self.reason = reason
        """A constant such as NO_WORKER or LIMIT_EXCEEDED. Empty if the error did not come from the service."""
        self.field = field
        """The request field at fault, if any."""
        self.retry_seconds = retry_seconds
        """How long to wait before trying again, if that may help."""

    def __str__(self) -> str:
        return f"{self.code.name}: {self.message}"

    @classmethod
    def from_rpc(cls, error: grpc.RpcError, address: str) -> Self:
        found = cls(error.code(), error.details() or "")
        trailers: Any = error.trailing_metadata()
        for name, value in trailers or ():
            if name == "grpc-status-details-bin":
                found._read_details(Status.FromString(value))
        # A server that starts to drain cancels the calls that it has received but not yet begun.
        turned_away = found.code is grpc.StatusCode.CANCELLED and found.message != "Channel closed!"
        if (found.code is grpc.StatusCode.UNAVAILABLE or turned_away) and not found.reason:
            found.message, found.retry_seconds = f"cannot reach Druthers at {address}: {found.message}", 0.1
        return found

    def _read_details(self, status: Status) -> None:
        info, bad, retry = ErrorInfo(), BadRequest(), RetryInfo()
        for detail in status.details:
            if detail.Unpack(info):
                self.reason = info.reason
            elif detail.Unpack(bad):
                self.field = bad.field_violations[0].field
            elif detail.Unpack(retry):
                self.retry_seconds = retry.retry_delay.ToMilliseconds() / 1000


def invalid(field: str, problem: str) -> DruthersError:
    return DruthersError(grpc.StatusCode.INVALID_ARGUMENT, f"{field}: {problem}", "INVALID_FIELD", field)
