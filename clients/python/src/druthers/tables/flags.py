"""Matches the column names that a caller gives to the file's columns."""

import difflib
from collections.abc import Iterable

from druthers.tables.grid import Column, listed, quoted, text_of, to_cell
from druthers.tables.table import TableError


def assign_roles(columns: list[Column], names_by_flag: dict[str, Iterable[str]]) -> dict[str, str]:
    """Column name -> the flag that names it."""
    roles: dict[str, str] = {}
    for flag, names in names_by_flag.items():
        for text in [names] if isinstance(names, str) else names:
            for column in _named(columns, text, flag):
                if roles.setdefault(column.name, flag) != flag:
                    raise TableError(f"Column {quoted(column.name)} is given to {roles[column.name]} and {flag}.")
    return roles


def _named(columns: list[Column], text: str, flag: str) -> list[Column]:
    """The columns in a comma-separated list. The longest match wins, so a name may hold commas itself."""
    parts, found = text.split(","), []
    while parts:
        for count in range(len(parts), 0, -1):
            if column := _find(columns, ",".join(parts[:count])):
                found.append(column)
                break
        else:
            if name := parts[0].strip():
                names = [column.name for column in columns]
                close = difflib.get_close_matches(name, names, n=1)
                hint = f"Did you mean {quoted(close[0])}?" if close else f"The columns are {listed(names, 30)}."
                raise TableError(f"{flag}: there is no column {quoted(name)}. {hint}")
        parts = parts[count:]
    return found


def _find(columns: list[Column], text: str) -> Column | None:
    name = " ".join(text_of(to_cell(text)).split())
    exact = [column for column in columns if name == column.name]
    alike = [column for column in columns if name.casefold() in (column.name.casefold(), column.title.casefold())]
    return next(iter(exact + alike), None) if name else None
