"""What the HTTP port answers: which requests reach the API or the page, and what browsers may do with the replies."""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import Any

from druthers.service.config import Address, Config
from druthers.service.errors import quoted
from druthers.service.gateway import Gateway
from druthers.service.http_methods import HttpMethod

Event = dict[str, Any]

PAGE = Path(__file__).with_name("page")
FILE_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# A browser sends none of these to another origin without asking first, which keeps foreign pages out.
REQUEST_TYPES = (
    "application/json",
    "application/proto",
    "application/grpc-web",
    "application/grpc-web+proto",
    "application/grpc-web+json",
)
PREFLIGHT = {
    "access-control-allow-methods": "POST",
    "access-control-allow-headers": "authorization, connect-protocol-version, connect-timeout-ms, content-encoding, "
    "content-type, grpc-timeout, x-grpc-web, x-request-id, x-user-agent",
    "access-control-max-age": "7200",
}
PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src http: https:; "
    "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; frame-ancestors {ancestors}"
)


@dataclass(frozen=True)
class Reply:
    status: HTTPStatus
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""


class Site:
    """An ASGI application."""

    def __init__(self, gateway: Gateway, config: Config) -> None:
        methods = [HttpMethod(gateway, route) for route in gateway.routes]
        self._methods = {method.path: method for method in methods}
        self._files = _page_files(ancestors=" ".join(config.cors_origins) or "'none'")
        self._origins = config.cors_origins
        self._local_only = bool(config.http and config.http.is_loopback and not config.api_keys)

    async def __call__(self, scope: Event, receive: Any, send: Callable[[Event], Awaitable[None]]) -> None:
        headers = {name.decode(): value.decode(errors="replace") for name, value in scope["headers"]}

        async def send_with_headers(event: Any) -> None:
            if event["type"] == "http.response.start":
                event["headers"] = [*event["headers"], *_encoded(self._standing_headers(headers.get("origin", "")))]
            await send(event)

        if reply := self._own_reply(scope["method"], scope["path"], headers):
            sized = _encoded(reply.headers | {"content-length": str(len(reply.body))})
            await send_with_headers({"type": "http.response.start", "status": reply.status, "headers": sized})
            await send_with_headers({"type": "http.response.body", "body": reply.body})
        else:
            # Encoded anew, because connectrpc fails on a header that is not UTF-8.
            await self._methods[scope["path"]](scope | {"headers": _encoded(headers)}, receive, send_with_headers)

    def _own_reply(self, verb: str, path: str, headers: dict[str, str]) -> Reply | None:
        """None for a call of the API."""
        # A foreign site can point its own name at 127.0.0.1, and its pages then count as this origin.
        if self._local_only and not _names_loopback(headers.get("host", "")):
            problem = "without API keys, this service answers only to the names localhost, 127.0.0.1 and [::1]"
            return _refusal(HTTPStatus.FORBIDDEN, "permission_denied", problem)
        if path in self._files:
            return self._files[path] if verb in ("GET", "HEAD") else _wrong_verb("GET, HEAD")
        if path not in self._methods:
            return _refusal(HTTPStatus.NOT_FOUND, "unimplemented", f"there is no method at {quoted(path)}")
        if verb == "OPTIONS":
            if self._allows(origin := headers.get("origin", "")):
                return Reply(HTTPStatus.OK, PREFLIGHT)
            return _refusal(HTTPStatus.FORBIDDEN, "permission_denied", f"{quoted(origin)} is not in --cors-origins")
        if verb != "POST":
            return _wrong_verb("POST")
        if headers.get("content-type", "").partition(";")[0].strip().lower() not in REQUEST_TYPES:
            problem = f"the content-type must be one of {', '.join(REQUEST_TYPES)}"
            return _refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "invalid_argument", problem)
        return None

    def _allows(self, origin: str) -> bool:
        return bool(origin) and (origin in self._origins or "*" in self._origins)

    def _standing_headers(self, origin: str) -> dict[str, str]:
        headers = {
            "cache-control": "no-store",
            "referrer-policy": "no-referrer",
            "vary": "origin",
            "x-content-type-options": "nosniff",
        }
        if self._allows(origin):
            headers["access-control-allow-origin"] = origin
            headers["access-control-expose-headers"] = "grpc-status, grpc-message, grpc-status-details-bin"
        return headers


def _page_files(ancestors: str) -> dict[str, Reply]:
    """By URL path. Read once, so that no path from a request ever meets the file system."""
    policy = {
        "content-security-policy": PAGE_POLICY.format(ancestors=ancestors),
        "cross-origin-opener-policy": "same-origin",
    }
    return {
        "/" + file.name.removesuffix("index.html"): Reply(
            HTTPStatus.OK, policy | {"content-type": f"{FILE_TYPES[file.suffix]}; charset=utf-8"}, file.read_bytes()
        )
        for file in PAGE.iterdir()
        if file.suffix in FILE_TYPES
    }


def _names_loopback(host: str) -> bool:
    name = host if host.endswith("]") else host.rsplit(":", 1)[0]
    return Address(name.strip("[]").lower(), 0).is_loopback


def _refusal(status: HTTPStatus, code: str, message: str, **headers: str) -> Reply:
    body = json.dumps({"code": code, "message": message}).encode()
    return Reply(status, headers | {"content-type": "application/json"}, body)


def _wrong_verb(allowed: str) -> Reply:
    return _refusal(HTTPStatus.METHOD_NOT_ALLOWED, "unimplemented", f"this path takes only {allowed}", allow=allowed)


def _encoded(headers: dict[str, str]) -> list[tuple[bytes, bytes]]:
    return [(name.encode(), value.encode()) for name, value in headers.items()]
