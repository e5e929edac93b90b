"""From a file to a table."""

import os
from collections.abc import Iterable
from pathlib import Path

from druthers.tables.criteria import read_criteria
from druthers.tables.flags import assign_roles, check_decimal, with_flags
from druthers.tables.grid import quoted, text_of
from druthers.tables.labels import choose_id, holds_images, ids_from
from druthers.tables.loading import load
from druthers.tables.marks import is_missing
from druthers.tables.numbers import as_numbers
from druthers.tables.table import Table, TableError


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
    check_decimal(decimal)
    notes: list[str] = []
    columns, usual_decimal = load(Path(path), encoding, separator, sheet, header_row, notes)
    if not columns or not columns[0].cells:
        raise TableError(" ".join(["The table has no alternatives.", *notes]))
    row_numbers, only_names = columns[0].row_numbers, len(columns) == 1 and columns[0].title == "name"
    flags = {"--min": minimize, "--max": maximize, "--category": categories, "--ignore": ignore}
    roles = assign_roles(columns, {**flags, "--id": id_column or ()})
    columns = with_flags(columns, roles, missing)

    numbers = {column.name: number for column in columns if (number := as_numbers(column))}
    names = choose_id(columns, {name for name, number in numbers.items() if not number.reads_as_names})
    ids = ids_from(names, row_numbers, notes)
    columns = [column for column in columns if column is not names]

    images = {}
    if pictures := next((column for column in columns if not column.kind and holds_images(column)), None):
        notes.append(f"Column {quoted(pictures.name)} gives the images.")
        images = {id_: text_of(url) for id_, url in zip(ids, pictures.cells, strict=True) if not is_missing(url)}
        columns = [column for column in columns if column is not pictures]

    criteria = [] if only_names else read_criteria(columns, numbers, decimal, usual_decimal, notes)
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
