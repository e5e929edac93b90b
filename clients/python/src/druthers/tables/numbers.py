"""Columns of numbers: which they are, their unit and their decimal mark."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from druthers.tables.grid import Cell, Column, quoted
from druthers.tables.marks import is_missing
from druthers.tables.quantities import Quantity, is_currency, parse
from druthers.tables.table import TableError

# Any word after a number can be its unit. These also tell "16GB" from "4WD", and "2 kg, 900 g" from text.
_COMMON_UNITS = (
    '% ‰ ° °c °f " k m mm cm km mi ft in inch mg g kg t lb oz ml cl l cc gal ms s sec min h hr hour day week '
    "month year yr kb mb gb tb hz khz mhz ghz w kw hp ps bhp wh kwh mah v nm mph kph km/h mpg m² m2 sqft px "
    "mp db kcal mbps gbps x bn million billion"
)
_KNOWN_UNITS = frozenset(_COMMON_UNITS.split())
_SAME_UNIT = {"eur": "€", "usd": "$", "us$": "$", "gbp": "£", "sec": "s", "kph": "km/h", "lbs": "lb"}
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass
class NumberColumn:
    column: Column
    quantities: dict[Cell, Quantity]
    strays: list[Cell]
    """Cells that are neither numbers nor marks for a missing one."""

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that some cell proves by being readable in that way only."""
        quantities = self.quantities.values()
        return {mark for mark, other in (".,", ",.") if any(each.read(other) is None for each in quantities)}

    @property
    def reads_as_names(self) -> bool:
        """Models called 208, 308 and RCZ: several words among numbers that never repeat."""
        return len(self.strays) > 1 and len(self.column.distinct) == len(self.column.cells)

    def unit(self, notes: list[str]) -> str:
        """The unit that the cells share. Units are never converted, so a mix is refused."""
        firsts: dict[str, Cell] = {}
        for cell, quantity in self.quantities.items():
            firsts.setdefault(_unit_key(quantity.unit), cell)
        bare = firsts.pop("", None)
        if not firsts:
            return self.column.unit
        first, *others = firsts.values()
        unit = self.quantities[first].unit
        if others or (bare is not None and not self._bare_numbers_fit()):
            odd = others[0] if others else bare or first
            raise TableError(
                f"{self.column.place(odd)} is not in the same unit as {quoted(first)}. "
                f"Write the column in one unit, or pass {self._ways_out()}."
            )
        if bare is not None:
            notes.append(f"{self.column.place(bare)} has no unit; took it to be in {unit} like the others.")
        return unit

    def values(self, given: str | None, shown: set[str], usual: str, notes: list[str]) -> dict[Cell, float]:
        """Each cell's number.

        The decimal mark is the one `given` by flag, else the one that this column proves, else the one
        `shown` by the other columns, else the one `usual` for the file's separator where that is safe.
        """
        if self.strays:
            raise TableError(
                f"{self.column.place(self.strays[0])} is not a number, unlike others in the column. "
                f"Correct it, or pass --missing {quoted(self.strays[0])}, {self._ways_out()}."
            )
        marks = {given} if given else self.decimal_marks or shown
        mark = next(iter(marks)) if len(marks) == 1 else self._assumed_mark(usual, bool(marks), notes)
        if not given and len(self.decimal_marks) > 1:
            notes.append(f"Column {quoted(self.column.name)} has decimal points and commas; read both.")
        values = {}
        for cell, quantity in self.quantities.items():
            if (value := quantity.read(mark)) is None:
                if given:
                    raise TableError(f"{self.column.place(cell)} does not fit --decimal {given!r}.")
                (value,) = quantity.readings
            if math.isinf(value):
                raise TableError(
                    f"{self.column.place(cell)} is infinite. Correct it, or pass --missing {quoted(cell)}."
                )
            values[cell] = value
        return values

    def _assumed_mark(self, usual: str, conflicting: bool, notes: list[str]) -> str:
        doubtful = {cell: each for cell, each in self.quantities.items() if len(each.readings) > 1}
        if not doubtful:
            return usual
        cell, quantity = next(iter(doubtful.items()))
        small, large = sorted(quantity.readings, key=abs)
        certain = [value for each in self.quantities.values() if len(each.readings) == 1 for value in each.readings]
        like_thousands = is_currency(quantity.unit) or any(abs(value) >= 100 for value in certain)
        if quantity.read(usual) == small:
            safe = not like_thousands
        else:  # Nobody writes every decimal with a needless zero at the end.
            safe = like_thousands or all(max(each.readings, key=abs) % 10 == 0 for each in doubtful.values())
        if conflicting or not safe:
            raise TableError(
                f"{self.column.place(cell)} can be {small:g} or {large:g}. "
                "Pass --decimal '.' or --decimal ',' to name the decimal mark."
            )
        other = "," if usual == "." else "."
        notes.append(
            f"{self.column.place(cell)} is read as {quantity.read(usual):g}; "
            f"pass --decimal {other!r} if the decimal mark is a {_MARK_NAMES[other]}."
        )
        return usual

    def _bare_numbers_fit(self) -> bool:
        """Whether numbers without a unit are of the others' size: 14 beside "12 kg", not 0.4 beside "35%"."""
        sizes: dict[bool, list[float]] = {True: [], False: []}
        for quantity in self.quantities.values():
            if size := max(map(abs, quantity.readings)):
                sizes[bool(quantity.unit)].append(size)
        if not all(sizes.values()):
            return True
        with_unit, bare = (statistics.median(each) for each in sizes.values())
        return with_unit / 20 < bare < with_unit * 20

    def _ways_out(self) -> str:
        return f"--category {quoted(self.column.name)} or --ignore {quoted(self.column.name)}"


def as_numbers(column: Column) -> NumberColumn | None:
    """The column as numbers, or None if it is text."""
    if column.kind == "category":
        return None
    quantities, strays = {}, []
    for cell in column.distinct:
        if quantity := parse(cell):
            quantities[cell] = quantity
        elif not is_missing(cell) and cell != "None":  # Python's mark; in a text column it is a level.
            strays.append(cell)
    if not quantities:
        return None
    if column.kind is None:
        counts = Counter(column.cells)
        credible = _credible(quantities)
        numbers = sum(counts[cell] for cell in credible)
        words = sum(counts[cell] for cell in (*strays, *quantities)) - numbers
        one_odd_word = len(strays) == 1 and len(credible) > 1
        if numbers < words and not one_odd_word:
            return None
    return NumberColumn(column, quantities, strays)


def _credible(quantities: dict[Cell, Quantity]) -> list[Cell]:
    """The cells that are numbers rather than names such as "718 Cayman" or codes such as "8am"."""
    units = {_unit_key(each.unit) for each in quantities.values()}
    known = {unit for unit in units if unit in _KNOWN_UNITS or not unit or not unit.replace(" ", "").isalpha()}
    return [
        cell
        for cell, each in quantities.items()
        if not each.unit
        or _unit_key(each.unit) in known
        or is_currency(each.unit.split()[-1])
        or (len(units - {""}) == 1 and not each.glued)
    ]


def _unit_key(unit: str) -> str:
    key = unit.casefold().rstrip(".").replace(" ", "")
    key = key.removesuffix("s") if len(key) > 3 and key not in _KNOWN_UNITS else key
    return _SAME_UNIT.get(key, key)
