"""From a file to a table."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from druthers.tables.criteria import read_criteria
from druthers.tables.decoding import decode
from druthers.tables.delimited import split
from druthers.tables.flags import assign_roles
from druthers.tables.grid import Column, quoted, text_of
from druthers.tables.labels import choose_id, holds_images, ids_from
from druthers.tables.layout import find_columns
from druthers.tables.marks import is_missing
from druthers.tables.numbers import as_numbers
from druthers.tables.records import json_columns
from druthers.tables.table import Table, TableError
from druthers.tables.workbook import sheet_rows

_KIND_OF_FLAG = {"--min": "min", "--max": "max", "--category": "category"}
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    path: str | os.PathLike[str],
    *,
    minimize: Iterable[str] = (),
    maximize: Iterable[str] = (),
    categories: Iterable[str] = (),
    ignore: Iterable[str] = (),
    id_column: str | None = None,
    missing: Iterable[str] = (),
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Table:
    """Read a CSV, TSV, xlsx or JSON file as alternatives and criteria.

    `minimize`, `maximize`, `categories` and `ignore` name columns and override what the file says. The other
    options settle what a file can leave open: the column of names, further marks for a missing value, the
    decimal mark, the separator, the text encoding, the worksheet, and the header's row (0 for none).

    Raises TableError if the file cannot be read or has two readings. Messages and notes name options by
    their command-line flags.
    """
    if decimal not in (None, ".", ","):
        raise TableError(f"--decimal takes '.' or ',', not {decimal!r}.")
    notes: list[str] = []
    columns, usual_decimal = _load(Path(path), encoding, separator, sheet, header_row, notes)
    if not columns or not columns[0].cells:
        raise TableError(" ".join(["The table has no alternatives.", *notes]))
    row_numbers = columns[0].row_numbers
    flags = {"--min": minimize, "--max": maximize, "--category": categories, "--ignore": ignore}
    roles = assign_roles(columns, {**flags, "--id": id_column or ()})
    columns = _with_flags(columns, roles, {missing} if isinstance(missing, str) else set(missing))

    numbers = {column.name: number for column in columns if (number := as_numbers(column))}
    names = choose_id(columns, {name for name, number in numbers.items() if not number.reads_as_names})
    ids = ids_from(names, row_numbers, notes)
    columns = [column for column in columns if column is not names]

    images = {}
    if pictures := next((column for column in columns if not column.kind and holds_images(column)), None):
        notes.append(f"Column {quoted(pictures.name)} gives the images.")
        images = {id_: text_of(url) for id_, url in zip(ids, pictures.cells, strict=True) if not is_missing(url)}
        columns = [column for column in columns if column is not pictures]

    criteria = read_criteria(columns, numbers, decimal, usual_decimal, notes)
    alternatives: dict[str, dict[str, float | str]] = {id_: {} for id_ in ids}
    for column, _, values, _ in criteria:
        for alternative, cell in zip(alternatives.values(), column.cells, strict=True):
            if cell in values:
                alternative[column.name] = values[cell]
    return Table(
        name=Path(path).stem,
        alternatives=alternatives,
        criteria={each.column.name: each.kind for each in criteria},
        units={each.column.name: each.unit for each in criteria if each.unit},
        images=images,
        notes=notes,
    )


def _load(
    path: Path,
    encoding: str | None,
    separator: str | None,
    sheet: str | None,
    header_row: int | None,
    notes: list[str],
) -> tuple[list[Column], str]:
    """The file's columns, and the decimal mark that is usual in files of its sort."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}.") from error
    if data.startswith(_OLD_EXCEL):
        raise TableError("This is an old (.xls) or password-protected workbook. Save it as xlsx or CSV.")
    if data.startswith(_ZIP):
        return find_columns(sheet_rows(data, sheet, notes), header_row, notes), "."
    if sheet is not None:
        raise TableError("--sheet is for xlsx files, and this is not one.")
    text = decode(data, encoding, notes)
    if not text.strip():
        raise TableError("The file is empty.")
    if path.suffix.lower() in (".json", ".jsonl", ".ndjson") or _JSON_START.match(text):
        return json_columns(text, notes), "."
    rows, separator = split(text, separator)
    # Spreadsheets separate with semicolons where the comma is taken for decimals.
    return find_columns(rows, header_row, notes), "," if separator == ";" else "."


def _with_flags(columns: list[Column], roles: dict[str, str], missing: set[str]) -> list[Column]:
    if list(roles.values()).count("--id") > 1:
        raise TableError("--id takes one column.")
    marks = {mark.strip().casefold() for mark in missing}
    flagged = []
    for column in columns:
        role = roles.get(column.name, "")
        names_rows = role == "--id" or (column.names_rows and "--id" not in roles.values())
        cells = column.cells
        if marks and not names_rows:
            cells = ["" if text_of(cell).casefold() in marks else cell for cell in cells]
        if role != "--ignore":
            kind = _KIND_OF_FLAG.get(role, column.kind)
            flagged.append(replace(column, cells=cells, kind=kind, names_rows=names_rows))
    if not flagged:
        raise TableError("--ignore leaves no column.")
    return flagged
