"""The respondent page: a study's settings for it, and links to it."""

from collections.abc import Mapping
from typing import TypeVar
from urllib.parse import urlencode

from google.protobuf.message import Message

from druthers.client.errors import invalid
from druthers.client.types import Page
from druthers.v1 import study_pb2 as api

M = TypeVar("M", bound=Message)


def filled(message: M, values: Mapping[str, object], prefix: str = "") -> M:
    for name, value in values.items():
        try:
            message.MergeFrom(type(message)(**{name: value}))
        except (TypeError, ValueError, AttributeError):
            raise invalid(prefix + name, f"{value!r} has the wrong type or is out of range") from None
    return message


def page_of(message: api.Page) -> Page:
    given = {field.name: value for field, value in message.ListFields()}
    given["words"] = dict(message.words)
    return Page(**given)


def check_base_url(base_url: str) -> None:
    if not base_url.lower().startswith(("http://", "https://")) or {"?", "#"} & set(base_url):
        raise invalid("base_url", f"{base_url!r} is not of the form https://HOST[:PORT][/PATH]")


def link_to(base_url: str, **fragment: str) -> str:
    """Give a token first. It may end in "-", which mail programs leave off the end of a link."""
    return f"{base_url.rstrip('/')}/#{urlencode(fragment, safe='/')}"
