"""Columns of numbers: which they are, and their values in one unit."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from druthers.tables.decimals import Spellings
from druthers.tables.grid import Cell, Column, listed, quoted, text_of, typed
from druthers.tables.marks import is_missing
from druthers.tables.phrases import read_phrase
from druthers.tables.quantities import Quantity, parse
from druthers.tables.table import Ambiguity
from druthers.tables.units import conversion, currency_in, is_known, key_of

TEXT_SUFFIX = " (text)"

_RARE = 0.25
_LONGEST_UNIT = 32


@dataclass
class NumberColumn:
    column: Column
    quantities: dict[Cell, Quantity]
    strays: list[Cell]
    """Cells that are neither numbers nor marks for a missing one."""
    texts: dict[Cell, str]
    """What cells say beyond their number."""

    @property
    def reads_as_names(self) -> bool:
        """Models called 208, 308 and RCZ: several words among numbers that never repeat."""
        return len(self.strays) > 1 and len(self.column.distinct) == len(self.column.cells)

    @cached_property
    def spellings(self) -> list[Spellings]:
        """One for each size of unit, since "1.100 kg" is not large beside "900 g"."""
        groups: dict[float, dict[Cell, Quantity]] = {}
        for cell, quantity in self.quantities.items():
            if quantity.unit in self._factors:
                groups.setdefault(self._factors[quantity.unit], {})[cell] = quantity
        return [Spellings(self.column, group) for group in groups.values()]

    @property
    def unit(self) -> str:
        return self._conversion[0][:_LONGEST_UNIT] or self.column.unit

    def values(self, given: str | None, shown: str | None, usual: str, notes: list[str]) -> dict[Cell, float]:
        """Each cell's number, in `unit`. See `Spellings` for the decimal marks."""
        column = self.column
        foreign = [cell for cell, quantity in self.quantities.items() if quantity.unit not in self._factors]
        if foreign and (column.in_survey or column.share(foreign) > _RARE):
            native = next(cell for cell in self.quantities if cell not in foreign)
            raise Ambiguity(
                f"{column.place(foreign[0])} is not in the same unit as {quoted(native)}. "
                f"Write the column in one unit, or pass {self._ways_out()}.",
                ignore=[column.name],
            )
        if self.strays and column.in_survey:
            raise Ambiguity(
                f"{column.place(self.strays[0])} is not a number, unlike others in the column. "
                f"Correct it, or pass --missing {typed(self.strays[0])}, {self._ways_out()}."
            )
        values = {}
        for group in self.spellings:
            for cell, value in group.values(given, shown, usual, notes).items():
                factor = self._factors[self.quantities[cell].unit]
                values[cell] = value if factor == 1 else float(f"{value * factor:.12g}")
        if infinite := [text_of(cell) for cell, value in values.items() if math.isinf(value)]:
            cell = next(cell for cell in values if text_of(cell) == infinite[0])
            raise Ambiguity(
                f"{column.place(cell)} is infinite. Correct it, or pass --missing {typed(cell)}.", missing=infinite
            )
        notes += self._notes(values, [*self.strays, *foreign])
        return values

    def text_column(self) -> Column:
        """What its cells say beyond their numbers. Words such as the "SSD" of "256GB SSD" may be a criterion."""
        texts = self.texts | {cell: " ".join(text_of(cell).split()) for cell in self.strays}
        words = [cell for cell, text in self.texts.items() if text[0].isalpha() and text != cell]
        kind = None if self.column.share(words) > 0.5 else "detail"
        cells: list[Cell] = [texts.get(cell, "") for cell in self.column.cells]
        name = self.column.name + TEXT_SUFFIX
        return Column(name, name, cells, self.column.row_numbers, kind)

    def _notes(self, values: dict[Cell, float], unread: list[Cell]) -> list[str]:
        place, notes = self.column.place, []
        if unread:
            others = f", as are {listed(unread[1:], 3)}" if unread[1:] else ""
            notes.append(f"{place(unread[0])} is not a number like the others, so it is unknown{others}.")
        changed = (cell for cell in values if cell in self.texts or self._factors[self.quantities[cell].unit] != 1)
        if (cell := next(changed, None)) is not None:
            amount = f"{round(values[cell], 3):,.10g} {self.unit}".strip()
            notes.append(f"{place(cell)} counts as {amount}.")
        if self._conversion[0] and (bare := [cell for cell in values if not self.quantities[cell].unit]):
            notes.append(f"{place(bare[0])} has no unit; took it to be in {self.unit} like the others.")
        return notes

    @property
    def _factors(self) -> dict[str, float]:
        return self._conversion[1]

    @cached_property
    def _conversion(self) -> tuple[str, dict[str, float]]:
        """The commonest unit, and the factor from each unit that can be converted to it."""
        uses = Counter(self.quantities[cell].unit for cell in self.column.cells if cell in self.quantities)
        keys: Counter[str] = Counter()
        for unit, count in uses.items():
            keys[key_of(unit)] += count
        units = sorted(uses, key=lambda unit: (not unit, -keys[key_of(unit)]))
        if whole := conversion(units):
            return whole
        unit, factors = conversion([each for each in units if conversion([units[0], each])]) or (units[0], {})
        if "" not in uses or "" in factors:
            return unit, factors
        if self._bare_numbers_fit(factors):
            return unit, factors | {"": 1}
        return ("", {"": 1}) if uses[""] > uses.total() / 2 else (unit, factors)

    def _bare_numbers_fit(self, factors: dict[str, float]) -> bool:
        """Whether numbers without a unit are of the others' size: 14 beside "12 kg", not 0.4 beside "35%"."""
        sizes: dict[bool, list[float]] = {True: [], False: []}
        for quantity in self.quantities.values():
            if size := max(map(abs, quantity.readings)) * factors.get(quantity.unit, 1):
                sizes[bool(quantity.unit)].append(size)
        if not all(sizes.values()):
            return True
        with_unit, bare = (statistics.median(each) for each in sizes.values())
        return with_unit / 20 < bare < with_unit * 20

    def _ways_out(self) -> str:
        return f"--ignore {typed(self.column.name)} or --category {typed(self.column.name)}"


def as_numbers(column: Column) -> NumberColumn | None:
    """The column as numbers, or None if it is text."""
    if column.kind not in (None, "min", "max", "free"):
        return None
    # "None" is Python's mark for no value; in a text column it is a level.
    cells = [cell for cell in column.distinct if not is_missing(cell) and cell != "None"]
    quantities = {cell: quantity for cell in cells if (quantity := parse(cell))}
    texts: dict[Cell, str] = {}
    if not column.in_survey:  # There, "2-3 days" and "free" are levels that someone designed.
        credible = _credible(quantities, column)
        alike = len({key_of(each.unit) for each in quantities.values()}) == 1 and len(credible) == len(cells)
        banded = column.share(cell for cell in cells if str(cell).startswith(tuple("<>≤≥"))) >= _RARE
        for cell in () if alike or banded else cells:
            if (cell not in quantities or not is_known(quantities[cell].unit)) and (phrase := read_phrase(str(cell))):
                quantities[cell], texts[cell] = phrase
        if price := next((each for each in quantities.values() if currency_in(each.unit)), None):
            quantities |= {cell: Quantity(0, 0, price.unit) for cell in cells if str(cell).casefold() == "free"}
    if not quantities:
        return None
    if column.kind is None:
        credible = _credible(quantities, column)
        one_odd_word = len(cells) - len(quantities) == 1 and len(credible) > 1
        if 2 * column.share(credible) < column.share(cells) and not one_odd_word:
            return None
        if not column.in_survey:
            quantities = {cell: quantities[cell] for cell in credible}
    strays = [cell for cell in cells if cell not in quantities]
    return NumberColumn(column, quantities, strays, {cell: text for cell, text in texts.items() if text})


def _credible(quantities: dict[Cell, Quantity], column: Column) -> list[Cell]:
    """The cells that are numbers rather than names such as "718 Cayman" or codes such as "8am"."""
    units = {each.unit for each in quantities.values()}
    known = {unit for unit in units if is_known(unit) or currency_in(unit) or not key_of(unit).isalpha()}
    keys = Counter(key_of(each.unit) for each in quantities.values() if each.unit)
    # Any other word must be the column's habit, and in a survey its only one.
    habits = {
        key for key, count in keys.items() if len(keys) == 1 or (count > keys.total() / 2 and not column.in_survey)
    }
    return [
        cell
        for cell, each in quantities.items()
        if each.unit in known or (key_of(each.unit) in habits and not each.glued)
    ]
