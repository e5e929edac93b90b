"""Who a population was fitted to, and which of them are in a segment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import msgpack
from google.protobuf.json_format import MessageToDict
from google.protobuf.struct_pb2 import Struct

from druthers.engine.population.phrases import listed, quoted
from druthers.store.rows import Value
from druthers.store.terms import Terms
from druthers.v1.study_pb2 import Study
from druthers.worker.outcomes import Refused

FEW_PEOPLE = 20


@dataclass(frozen=True)
class People:
    """In order of session id, which is the order that a market's `members` count by."""

    ids: list[str]
    weights: list[float]
    """Each one's own, times the chance that they did not answer at random."""
    traits: list[dict[str, Value]]
    modelled_traits: list[str]

    def encode(self) -> bytes:
        return msgpack.packb(vars(self))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls(**msgpack.unpackb(data))

    def segment(self, where: Struct) -> list[bool]:
        """Whether each one passes `where`."""
        given = {
            name: {w: r for w, r in rules.items() if r is not None} for name, rules in MessageToDict(where).items()
        }
        conditions = Terms(given).conditions(Study())
        passing = [all(c.passes([own[c.name]] if c.name in own else []) for c in conditions) for own in self.traits]
        if (count := len(self._weights_of(passing))) < 2:
            raise Refused(f"a segment needs at least 2 respondents with a weight, and `where` leaves {count}")
        return passing

    def warnings(self, where: Struct, passing: list[bool]) -> Iterator[str]:
        weights = self._weights_of(passing)
        shares = [weight / sum(weights) for weight in weights]
        if (effective := 1 / sum(share**2 for share in shares)) < FEW_PEOPLE:
            yield f"In effect, these figures rest on {effective:.0f} respondents: too few to trust their intervals."
        if not all(passing) and (plain := sorted(where.fields.keys() - set(self.modelled_traits))):
            yield (
                f"The fit had too few people to model {listed(list(map(quoted, plain)))}. So this segment is drawn "
                "toward everyone's average, and may differ from it more than its intervals say."
            )

    def _weights_of(self, passing: list[bool]) -> list[float]:
        return [weight for weight, passes in zip(self.weights, passing, strict=True) if passes and weight]
