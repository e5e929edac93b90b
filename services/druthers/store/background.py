"""What an analyst knows of a respondent. It counts in a population, and changes no question."""

from dataclasses import dataclass, field
from typing import Self

import msgpack

from druthers.store.packing import unpack_fields
from druthers.store.rows import Value


@dataclass(frozen=True)
class Background:
    traits: dict[str, Value] = field(default_factory=dict)
    weight: float | None = None

    def encode(self) -> bytes:
        return b"" if self == Background() else msgpack.packb(vars(self))

    @classmethod
    def decode(cls, data: bytes | None) -> Self:
        return unpack_fields(cls, data) if data else cls()
