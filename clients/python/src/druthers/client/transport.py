"""Calls with deadlines and safe retries.

An operation is written once, as a generator that yields requests to send or seconds to sleep. A connection then runs
it, blocking or under asyncio.
"""

import asyncio
import functools
import random
import secrets
import time
from collections.abc import Callable, Coroutine, Generator
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from druthers.client.errors import DruthersError
from druthers.v1 import population_pb2, session_pb2, study_pb2

T = TypeVar("T")
Handle = TypeVar("Handle", bound="Connected")
P = ParamSpec("P")
Steps = Generator[Message | float, Any, T]

STOPS = (DruthersError, KeyboardInterrupt, asyncio.CancelledError)
"""What a failed or interrupted call raises inside its operation, which can then clean up."""
LARGEST_MESSAGE = 64 * 2**20
LONGEST_PAUSE_SECONDS = 1.0
# An attempt with less time than this could not even report what went wrong.
SHORTEST_ATTEMPT_SECONDS = 0.25
_METHODS = {
    method.input_type: (f"/{service.full_name}/{method.name}", GetMessageClass(method.output_type))
    for module in (study_pb2, session_pb2, population_pb2)
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}
_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
]
# A frozen replica never closes its connection. While a call waits, pings find that out within 4 s.
_PINGED_OPTIONS = [
    *_CHANNEL_OPTIONS,
    ("grpc.keepalive_time_ms", 1000),
    # The documented `grpc.keepalive_timeout_ms` ends no connection in gRPC 1.86. This does.
    ("grpc.http2.ping_timeout_ms", 3000),
    ("grpc.http2.max_pings_without_data", 0),
]
# On a slow link, a ping also times out behind a large message. So the attempt after a lost ping goes without pings. It
# still avoids a frozen replica, because this channel connects anew after a pause, which such a replica cannot answer.
_UNPINGED_OPTIONS = [*_CHANNEL_OPTIONS, ("grpc.client_idle_timeout_ms", 1000)]


class _Attempts:
    """One request and its deadline."""

    def __init__(self, request: Any, connection: "Connection") -> None:
        if getattr(request, "request_id", None) == "":
            request.request_id = secrets.token_hex(16)
        self.data = request.SerializeToString()
        if len(self.data) > LARGEST_MESSAGE:
            message = f"the request is {len(self.data) / 2**20:.0f} MiB, but the limit is 64 MiB a message"
            raise DruthersError(grpc.StatusCode.INVALID_ARGUMENT, message, "LIMIT_EXCEEDED")
        self._path, self._response_type = _METHODS[request.DESCRIPTOR]
        self._connection, self._deadline = connection, time.monotonic() + connection.timeout
        self._last: DruthersError | None = None
        self._backoff = 0.05

    def send(self) -> Any:
        lost_ping = self._last and not self._last.reason and "ping timeout" in self._last.message
        channel = self._connection.unpinged_channel if lost_ping else self._connection.channel
        method = channel.unary_unary(self._path, response_deserializer=self._response_type.FromString)
        return method(self.data, timeout=self._deadline - time.monotonic(), metadata=self._connection.metadata)

    def pause_after(self, cause: grpc.RpcError) -> float:
        """How long to wait before the next attempt. Raises if there should be none."""
        error = DruthersError.from_rpc(cause, self._connection.address)
        if self._last and error.code is grpc.StatusCode.DEADLINE_EXCEEDED and not error.reason:
            raise self._last from None
        self._last, self._backoff = error, min(2 * self._backoff, LONGEST_PAUSE_SECONDS)
        pause = max(error.retry_seconds or 0, self._backoff) * random.uniform(1, 1.3)
        if error.retry_seconds is None or time.monotonic() + pause + SHORTEST_ATTEMPT_SECONDS > self._deadline:
            raise error from None
        return pause


@dataclass(frozen=True)
class Connection:
    address: str
    channel: Any
    unpinged_channel: Any
    metadata: tuple[tuple[str, str], ...]
    timeout: float

    @classmethod
    def open(
        cls, flavour: Any, address: str, api_key: str | None, tls: grpc.ChannelCredentials | bool, timeout: float
    ) -> "Connection":
        """`flavour` is the module `grpc` or `grpc.aio`."""
        if tls:
            credentials = grpc.ssl_channel_credentials() if tls is True else tls
            open_channel = functools.partial(flavour.secure_channel, address, credentials)
        else:
            open_channel = functools.partial(flavour.insecure_channel, address)
        metadata = (("authorization", f"Bearer {api_key.strip()}"),) if api_key else ()
        return cls(address, open_channel(_PINGED_OPTIONS), open_channel(_UNPINGED_OPTIONS), metadata, timeout)

    def run(self, steps: Steps[T]) -> T:
        reply: object = None
        while True:
            try:
                step = _resume(steps, reply)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            try:
                reply = self._call(step) if isinstance(step, Message) else time.sleep(step)  # type: ignore[func-returns-value]
            except STOPS as error:
                reply = error

    async def run_async(self, steps: Steps[T]) -> T:
        reply: object = None
        while True:
            try:
                step = _resume(steps, reply)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            try:
                reply = await (self._call_async(step) if isinstance(step, Message) else asyncio.sleep(step))
            except STOPS as error:
                reply = error

    def _call(self, request: Message) -> Any:
        attempts = _Attempts(request, self)
        while True:
            try:
                return attempts.send()
            except grpc.RpcError as cause:
                time.sleep(attempts.pause_after(cause))

    async def _call_async(self, request: Message) -> Any:
        attempts = _Attempts(request, self)
        while True:
            try:
                return await attempts.send()
            except grpc.RpcError as cause:
                await asyncio.sleep(attempts.pause_after(cause))


def _resume(steps: Steps[T], reply: object) -> Message | float:
    return steps.throw(reply) if isinstance(reply, STOPS) else steps.send(reply)


class Connected:
    _connection: Connection


def blocking(operation: Callable[Concatenate[Handle, P], Steps[T]]) -> Callable[Concatenate[Handle, P], T]:
    @functools.wraps(operation)
    def method(self: Handle, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._connection.run(operation(self, *args, **kwargs))

    return method


def awaitable(
    operation: Callable[Concatenate[Handle, P], Steps[T]],
) -> Callable[Concatenate[Handle, P], Coroutine[Any, Any, T]]:
    @functools.wraps(operation)
    async def method(self: Handle, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._connection.run_async(operation(self, *args, **kwargs))

    return method


def all_pages(request: Any, field: str) -> Steps[list[Any]]:
    request.page_size, items = 1000, []
    while True:
        response = yield request
        items += getattr(response, field)
        if not response.next_page_token:
            return items
        request.page_token = response.next_page_token
