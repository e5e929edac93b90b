"""A criterion and its scale."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Self

from druthers.engine.model.answers import Value


@dataclass(frozen=True)
class Criterion:
    """Something that items differ on. Its scale is fixed, whatever happens to the catalogue later.

    A value has a *position* on the scale: a number is its own position, a label has its index in `levels`.
    """

    name: str
    kind: str
    levels: tuple[Value, ...] = ()
    """A category's levels, ordered labels from least to most, or the numbers a design may show."""
    low: float = 0.0
    high: float = 0.0
    average: float = 0.0
    distinct: int = 0
    """How many different values the scale was built from. A curve needs no more knots than that."""

    @classmethod
    def from_values(cls, name: str, kind: str, values: Iterable[Value | None]) -> Self:
        """The criterion that spans a column. Labels are ordered as they first appear."""
        known = [value for value in values if value is not None]
        numbers = [value for value in known if not isinstance(value, str)]
        if kind == "category" or len(numbers) < len(known):
            return cls.from_levels(name, kind, list(dict.fromkeys(known)))
        return cls(name, kind, (), min(numbers), max(numbers), fmean(numbers), len(set(numbers)))

    @classmethod
    def from_levels(cls, name: str, kind: str, levels: Sequence[Value]) -> Self:
        positions = [cls(name, kind, tuple(levels)).position(level) for level in levels]
        return cls(name, kind, tuple(levels), min(positions), max(positions), fmean(positions), len(levels))

    @cached_property
    def labelled(self) -> bool:
        return self.kind == "category" or any(isinstance(level, str) for level in self.levels)

    @cached_property
    def _indices(self) -> dict[Value, float]:
        return {level: float(index) for index, level in enumerate(self.levels)}

    def position(self, value: Value | None) -> float:
        if value is None:
            return math.nan
        return self._indices[value] if self.labelled else float(value)

    def knots(self, segments: int, *, even: bool) -> list[float]:
        """The positions at which the curve may bend, ascending. A constant criterion has one."""
        if self.labelled or 0 < len(self.levels) <= segments + 1:
            return sorted(self.position(level) for level in self.levels)
        if self.high == self.low:
            return [self.low]
        count = max(1, min(segments, self.distinct - 1))
        span = self.high - self.low
        # Skewed columns, prices above all, crowd at one end. The middle knot follows the average there.
        middle = 0.5 if even else min(max((self.average - self.low) / span, 0.1), 0.9)
        odds = middle / (1 - middle)
        shares = (step / count for step in range(1, count))
        inner = (self.low + span * odds * share / (odds * share + 1 - share) for share in shares)
        return sorted({self.low, *inner, self.high})
