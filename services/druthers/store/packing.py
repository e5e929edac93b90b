"""Small records in MessagePack."""

from typing import TypeVar

import msgpack

Record = TypeVar("Record")


def unpack_fields(kind: type[Record], data: bytes) -> Record:
    """Passes over fields that a later release has added, so that the two can run side by side."""
    return kind(**{name: value for name, value in msgpack.unpackb(data).items() if name in kind.__annotations__})
