"""Decides which columns are criteria, and reads their values."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from druthers.tables.grid import Cell, Column, listed, quoted
from druthers.tables.labels import is_serial
from druthers.tables.levels import is_label, levels_of
from druthers.tables.numbers import NumberColumn
from druthers.tables.table import TableError

# The service's limits, and what a number column can cost of them. A small category costs one parameter a level.
_MOST_CRITERIA = 64
_MOST_PARAMETERS = 512
_NUMBER_PARAMETERS = 6
_MOST_DENSE_LEVELS = 32
_VERDICT = re.compile(r"(overall |total |final )?(rank|ranking|score)|total", re.IGNORECASE)


class Criterion(NamedTuple):
    column: Column
    kind: str
    values: Mapping[Cell, float | str]
    """What each cell means. A cell that is not here is missing."""
    unit: str = ""

    @property
    def parameters(self) -> int:
        if self.kind != "category":
            return _NUMBER_PARAMETERS
        levels = len(set(self.values.values()))
        return levels if levels <= _MOST_DENSE_LEVELS else 0


def read_criteria(
    columns: list[Column], numbers: dict[str, NumberColumn], decimal: str | None, usual: str, notes: list[str]
) -> list[Criterion]:
    """The criteria among `columns`. `decimal` is the mark given by flag, `usual` the one to fall back on."""
    shown = {mark for column in columns if column.name in numbers for mark in numbers[column.name].decimal_marks}
    criteria = []
    for column in columns:
        name = quoted(column.name)
        if (number := numbers.get(column.name)) is None:
            levels = levels_of(column, notes)
            if not levels:
                notes.append(f"Left out column {name}: it has no values.")
            elif is_label(column, levels):
                count = len(set(levels.values()))
                notes.append(f"Left out column {name}: {count:,} different texts make it a label; --category keeps it.")
            else:
                criteria.append(Criterion(column, column.kind or "category", levels))
        elif column.kind is None and is_serial(column):
            notes.append(f"Left out column {name}: it numbers the rows; --min or --max keeps it.")
        else:
            values = number.values(decimal, shown, usual, notes)
            criteria.append(Criterion(column, column.kind or "free", values, number.unit(notes)))
            if column.kind is None and _VERDICT.fullmatch(column.name):
                notes.append(f"Kept column {name}; if it only sums up the others, pass --ignore {name}.")
    criteria = _within_limits(criteria, notes)
    marks = {cell: None for each in criteria for cell in each.column.distinct if cell not in each.values}
    if marks:
        notes.append(f"Read as missing: {listed(marks, 10)}.")
    return criteria


def _within_limits(criteria: list[Criterion], notes: list[str]) -> list[Criterion]:
    if not criteria:
        raise TableError(" ".join(["No column is left to compare the alternatives by.", *notes]))
    if len(criteria) > _MOST_CRITERIA:
        raise TableError(f"{len(criteria)} criteria are over the limit of {_MOST_CRITERIA}. Drop some with --ignore.")
    while (total := sum(each.parameters for each in criteria)) > _MOST_PARAMETERS:
        widest = max(criteria, key=lambda each: each.parameters)
        reason = f"its {widest.parameters:,} levels make {total:,} parameters; the limit is {_MOST_PARAMETERS}"
        if widest.column.kind:
            raise TableError(f"Column {quoted(widest.column.name)}: {reason}. Drop it with --ignore.")
        notes.append(f"Left out column {quoted(widest.column.name)}: {reason}.")
        criteria = [each for each in criteria if each is not widest]
    return criteria
