"""Columns of text: their levels, and whether they are a criterion at all."""

import unicodedata
from collections import Counter

from druthers.tables.grid import Cell, Column, listed, quoted, shortened, text_of, typed
from druthers.tables.marks import is_blank, is_missing, yes_or_no
from druthers.tables.table import Ambiguity

_ORDERED = {"low", "mid", "medium", "high"}
_FEW_LEVELS = 12
_MOST_LEVELS = 10_000
_LONGEST_LEVEL, _PROSE_LENGTH = 256, 80


def levels_of(column: Column, notes: list[str]) -> dict[Cell, str]:
    """Each cell's level. Spellings that differ only in case, spacing or a full stop take the commonest."""
    lacking = is_blank if column.in_survey else is_missing
    cells = [cell for cell, _ in Counter(column.cells).most_common() if not lacking(cell)]
    if answers := yes_or_no(cells):
        levels = answers
    else:
        spellings: dict[str, str] = {}
        levels = {cell: spellings.setdefault(_gist(cell), shortened(text_of(cell), _LONGEST_LEVEL)) for cell in cells}
        merged = [cell for cell, level in levels.items() if text_of(cell) != level]
        if merged and not is_label(column, levels):
            notes.append(f"{column.place(merged[0])} counts as {quoted(levels[merged[0]])}.")
    if column.kind in ("min", "max", "free") and levels and (column.kind == "free" or not _has_order(levels)):
        raise Ambiguity(
            f"Column {quoted(column.name)} cannot be {column.kind}: it holds text ({listed(cells, 3)}), "
            "and only no/yes and low/medium/high have an order. Write numbers, or pass "
            f"--category {typed(column.name)}.",
            categories=[column.name],
        )
    return levels


def is_label(column: Column, levels: dict[Cell, str]) -> bool:
    """Whether values are prose, or repeat too seldom for a liking of one to carry over to other alternatives."""
    if column.kind or _has_order(levels):
        return False
    if not column.in_survey and sum(map(len, levels.values())) > _PROSE_LENGTH * len(levels):
        return True
    uses = Counter(levels[cell] for cell in column.cells if cell in levels)
    count, filled, lone = len(uses), uses.total(), list(uses.values()).count(1)
    return count == filled > 2 or count > _MOST_LEVELS or (count > _FEW_LEVELS and lone > filled / 2)


def _gist(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFKC", text_of(cell)).casefold().removesuffix(".").split())


def _has_order(levels: dict[Cell, str]) -> bool:
    names = {level.casefold() for level in levels.values()}
    return names <= {"yes", "no"} or names <= _ORDERED
