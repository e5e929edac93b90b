"""The shapes between a file and a table: rows of cells, then named columns."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

# A float comes from a format that types its numbers, so its decimal mark is never in doubt. A blank is "".
Cell = str | float

_PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_LONGEST_QUOTE = 60
_LISTED = 5
_BLANK = {
    *("", "-", "--", "---", "\u2013", "\u2014", "\u2212", "?", "??", ".", "..", "...", "…", "\\n"),
    *("na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nat", "null", "(null)", "(blank)", "n/d", "n.d."),
    *("k.a.", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
}
_MISSING = _BLANK | {"unknown", "missing", "not available", "no data", "tbd", "tba", "tbc"}


class Row(NamedTuple):
    number: int
    """As an editor or a spreadsheet counts it."""
    cells: list[Cell]


@dataclass
class Column:
    title: str
    """The header as written."""
    name: str
    """The header without its direction, unique in the table."""
    cells: list[Cell]
    row_numbers: list[int]
    kind: str | None = None
    """What the file or a flag declares: a criterion's kind, or else "title", "url", "image" or "detail"."""
    unit: str = ""
    names_rows: bool = False
    """The format itself says that these are the ids, as the keys of a JSON object do."""
    in_survey: bool = False

    @cached_property
    def distinct(self) -> list[Cell]:
        """Each cell that is not blank once, in order. Working on these keeps long tables quick."""
        return [cell for cell in self.counts if cell != ""]

    @cached_property
    def present(self) -> list[Cell]:
        """`distinct` without the marks for a missing value."""
        return [cell for cell in self.counts if not is_missing(cell)]

    @cached_property
    def counts(self) -> Counter[Cell]:
        return Counter(self.cells)

    def share(self, cells: Iterable[Cell]) -> float:
        """The share of rows that hold one of these different cells."""
        return sum(map(self.counts.__getitem__, cells)) / len(self.cells)

    def place(self, cell: Cell) -> str:
        """Where a cell first occurs and what it holds, to open a message."""
        row = self.row_numbers[self.cells.index(cell)]
        return f"Row {row}, column {quoted(self.name)}: {quoted(cell)}"

    def unknown(self, cells: list[Cell], expected: str) -> list[str]:
        """A note on the cells that could not be read, if there are any."""
        others = f", as are {listed(cells[1:], 3)}" if cells[1:] else ""
        return [f"{self.place(cells[0])} is not {expected}, so it is unknown{others}."] if cells else []


def to_cell(value: object) -> Cell:
    if isinstance(value, str):
        text = value.strip(_PADDING)
        return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\u00a0", " "))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return float(value) if abs(value) < 2**53 else str(value)  # A long id keeps all its digits.
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    return "" if value is None else str(value)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def is_blank(cell: Cell) -> bool:
    """Missing, and not in words that could be a survey's level, as in an "unknown" supplier."""
    return isinstance(cell, str) and cell.casefold() in _BLANK


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quoted(cell: Cell) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def typed(cell: Cell) -> str:
    """In full and quoted for a shell, for advice that names a flag."""
    return "'" + " ".join(text_of(cell).split()).replace("'", r"'\''") + "'"


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def listed(cells: Iterable[Cell], limit: int = _LISTED) -> str:
    every = list(cells)
    rest = f" and {len(every) - limit:,} more" if len(every) > limit else ""
    return ", ".join(map(quoted, every[:limit])) + rest


def made_distinct(names: list[str]) -> list[str]:
    """The names, with repeats numbered as "Golf (2)" and never taking a name that is in the list."""
    written = set(names)
    counts: dict[str, int] = {}
    result = []
    for name in names:
        count = counts.get(name, 0) + 1
        while count > 1 and f"{name} ({count})" in written:
            count += 1
        counts[name] = count
        result.append(name if count == 1 else f"{name} ({count})")
    return result
