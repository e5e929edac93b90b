"""From Python values to the cells of messages."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import TypeGuard

from google.protobuf import struct_pb2

from druthers.client.errors import invalid
from druthers.client.types import Where


def fill(target: struct_pb2.Struct, values: Mapping[str, object], place: str, *, keep_nulls: bool = False) -> None:
    if not isinstance(values, Mapping):
        raise invalid(place, f"needs a mapping from criterion to value, not {type(values).__name__}")
    target.SetInParent()
    cells = target.fields
    for name, value in values.items():
        if is_list(value):
            listed = cells[str(name)].list_value
            listed.SetInParent()
            # A set has no order of its own, and the same request must always be the same message.
            for each in sorted(value, key=str) if isinstance(value, set | frozenset) else value:
                set_cell(listed.values.add(), each, place, name)
        elif value is not None:
            set_cell(cells[str(name)], value, place, name)
        elif keep_nulls:
            cells[str(name)].null_value = struct_pb2.NULL_VALUE


def set_cell(cell: struct_pb2.Value, value: object, place: str, column: str) -> None:
    if isinstance(value, str):
        cell.string_value = value
    elif type(value).__name__ == "bool":  # numpy's, too
        cell.bool_value = bool(value)
    elif isinstance(value, float | int | Real | Decimal):
        try:
            cell.number_value = float(value)
        except OverflowError:
            raise invalid(f"{place}, column {column!r}", "the number is too large") from None
    else:
        raise invalid(f"{place}, column {column!r}", f"a {type(value).__name__} is neither a number nor text")


def is_list(value: object) -> TypeGuard[Iterable[object]]:
    return not isinstance(value, str | float | int | bytes | Mapping) and isinstance(value, Iterable)


def struct_of(values: Mapping[str, object] | None, place: str) -> struct_pb2.Struct | None:
    if values is None:
        return None
    fill(message := struct_pb2.Struct(), values, place)
    return message


def where_of(where: Where) -> struct_pb2.Struct:
    if not isinstance(where, Mapping) or not all(isinstance(rules, Mapping) for rules in where.values()):
        raise invalid("where", 'needs rules for each name, as in {"price": {"max": 120}, "in_stock": {"in": [True]}}')
    message = struct_pb2.Struct()
    for name, rules in where.items():
        fill(message.fields[str(name)].struct_value, rules, f"where[{name!r}]")
    return message
