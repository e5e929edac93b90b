"""What sets one session apart from its study's others: its filter, and its own number of questions."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import msgpack
from google.protobuf import struct_pb2

from druthers.store.packing import unpack_fields
from druthers.store.rows import LARGEST_NUMBER, Value, value_of
from druthers.v1.study_pb2 import Alternative, Criterion, CriterionKind, Study


class Condition(NamedTuple):
    """On one criterion or detail. A worker applies it to whole columns, and must agree with `passes`."""

    name: str
    span: tuple[float, float] | None
    allowed: frozenset[Value] | None
    banned: frozenset[Value]

    def passes(self, values: Collection[Value]) -> bool:
        """`values` are an alternative's tags or its one value, and empty if that is unknown."""
        if self.span and not any(not isinstance(v, str) and self.span[0] <= v <= self.span[1] for v in values):
            return False
        return self.banned.isdisjoint(values) and (self.allowed is None or not self.allowed.isdisjoint(values))


@dataclass(frozen=True)
class Terms:
    where: dict[str, dict[str, Any]] = field(default_factory=dict)
    exclude: list[str] = field(default_factory=list)
    max_questions: int = 0
    """0 stands for the study's."""
    keeps_asking: bool = False
    """Whether it was extended after it had stopped, so that confidence stops it no more."""

    def encode(self) -> bytes:
        """Empty for the usual terms, and equal for equal ones."""
        where = {name: dict(sorted(rules.items())) for name, rules in sorted(self.where.items())}
        return b"" if self == Terms() else msgpack.packb(vars(replace(self, where=where)))

    @property
    def filters(self) -> bool:
        return bool(self.where or self.exclude)

    @cached_property
    def excluded(self) -> frozenset[str]:
        return frozenset(self.exclude)

    def conditions(self, study: Study) -> list[Condition]:
        criteria = {criterion.name: criterion for criterion in study.criteria}
        return [_condition(name, rules, criteria.get(name)) for name, rules in self.where.items()]

    def kept_out(self, study: Study, alternatives: Iterable[Alternative]) -> set[str]:
        """The ids of those that do not pass the filter."""
        conditions = self.conditions(study)
        return {
            each.id
            for each in alternatives
            if each.id in self.excluded or not all(c.passes(values_at(each, c.name)) for c in conditions)
        }


@lru_cache(maxsize=32)
def decode_terms(data: bytes) -> Terms:
    """The result is shared, so never to be changed."""
    return unpack_fields(Terms, data) if data else Terms()


def has_ordered_labels(criterion: Criterion) -> bool:
    unordered = criterion.kind in (CriterionKind.CRITERION_KIND_CATEGORY, CriterionKind.CRITERION_KIND_TAGS)
    return not unordered and any(level.HasField("string_value") for level in criterion.levels)


def _condition(name: str, rules: dict[str, Any], criterion: Criterion | None) -> Condition:
    """On ordered labels, a range becomes the set of those that lie in it."""
    allowed = frozenset(map(_plain, rules["in"])) if "in" in rules else None
    banned = frozenset(map(_plain, rules.get("not_in", ())))
    if "min" not in rules and "max" not in rules:
        return Condition(name, None, allowed, banned)
    if criterion and has_ordered_labels(criterion):
        levels = list(map(value_of, criterion.levels))
        inside = levels[levels.index(rules.get("min", levels[0])) : levels.index(rules.get("max", levels[-1])) + 1]
        return Condition(name, None, frozenset(inside) if allowed is None else allowed.intersection(inside), banned)
    return Condition(
        name, (float(rules.get("min", -LARGEST_NUMBER)), float(rules.get("max", LARGEST_NUMBER))), allowed, banned
    )


def _plain(value: Value) -> Value:
    return value if isinstance(value, str) else float(value)


def values_at(alternative: Alternative, name: str) -> list[Value]:
    """Its tags or its one value under a criterion's or a detail's name. Empty if that is unknown."""
    cell: struct_pb2.Value | None = alternative.values.fields.get(name) or alternative.details.fields.get(name)
    if cell is None:
        return []
    return list(map(value_of, cell.list_value.values if cell.HasField("list_value") else [cell]))
