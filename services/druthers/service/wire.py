"""Parsing a binary request, after a look at whether that is safe."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from google.protobuf.message import Message
from grpc import StatusCode

from druthers.service.errors import ApiError
from druthers.service.validation.studies import MOST_ALTERNATIVES

UNCHECKED_BYTES = 2**20
# More than a valid request has: a whole catalogue to add, another to remove, and some other fields.
MOST_FIELDS = 2 * MOST_ALTERNATIVES + 10_000
_LENGTH_DELIMITED, _VARINT, _FIXED_BYTES = 2, 0, {1: 8, 5: 4}


def parse_request(request_type: type[Message], data: bytes) -> Message:
    """Parsed, a table of millions of short rows would take gigabytes before any handler could count them."""
    if len(data) > UNCHECKED_BYTES:
        counts = Counter(islice(_field_names(request_type.DESCRIPTOR, memoryview(data)), MOST_FIELDS + 1))
        if counts.total() > MOST_FIELDS:
            field = counts.most_common(1)[0][0]
            message = f"{field}: far too many entries; the limit for any list is {MOST_ALTERNATIVES:,} or less"
            raise ApiError(StatusCode.INVALID_ARGUMENT, "LIMIT_EXCEEDED", message, field=field)
    return request_type.FromString(data)


def _field_names(descriptor: Any, data: memoryview) -> Iterator[str]:
    """One for each entry of the request, and of any large message within it."""
    unread = [(descriptor, data)]
    while unread:
        descriptor, data = unread.pop()
        known = dict(descriptor.fields_by_number)
        for number, start, end in _entries(data):
            field = known.get(number)
            yield field.name if field else "request"
            if end - start > UNCHECKED_BYTES and field and field.message_type:
                unread.append((field.message_type, data[start:end]))


def _entries(data: memoryview) -> Iterator[tuple[int, int, int]]:
    """Each field's number and span. What this makes of a malformed message does not matter: the parser refuses it."""
    place = 0

    def varint() -> int:
        nonlocal place
        value = 0
        for index, byte in enumerate(data[place : place + 10]):
            value, place = value | (byte & 0x7F) << 7 * index, place + 1
            if byte < 0x80:
                break
        return value

    while place < len(data):
        number, kind = divmod(varint(), 8)
        head = varint() if kind in (_VARINT, _LENGTH_DELIMITED) else 0
        start, place = place, place + (head if kind == _LENGTH_DELIMITED else _FIXED_BYTES.get(kind, 0))
        yield number, start, place
