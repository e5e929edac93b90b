"""From a file to a table."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from druthers.tables.contents import criteria_and_details, without_noise
from druthers.tables.criteria import Criterion
from druthers.tables.dates import looks_dated
from druthers.tables.flags import assign_roles, check_decimal, with_flags
from druthers.tables.grid import Column, listed, quoted
from druthers.tables.labels import choose_id, ids_from, is_makeshift
from druthers.tables.links import picture_and_page, urls_in
from druthers.tables.loading import load
from druthers.tables.numbers import TEXT_SUFFIX, NumberColumn, as_numbers
from druthers.tables.table import Ambiguity, Table, TableError
from druthers.tables.titles import titles_from


@dataclass(frozen=True)
class _Options:
    minimize: list[str]
    maximize: list[str]
    categories: list[str]
    ignore: list[str]
    missing: list[str]
    id_column: str | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    header_row: int | None
    transpose: bool | None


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
    transpose: bool | None = None,
) -> Table:
    """Read a CSV, TSV, xlsx or JSON file as alternatives and criteria.

    `minimize`, `maximize`, `categories` and `ignore` name columns and override what the file says. The other
    options settle what a file can leave open: the column of names, further marks for a missing value, the
    decimal mark, the separator, the text encoding, the worksheet, the header's row (0 for none), and whether
    each column is an alternative.

    Raises TableError if the file cannot be read or has two readings, with a line for each problem. Messages and
    notes name options by their command-line flags.
    """
    check_decimal(decimal)
    options = _Options(
        minimize=_listed(minimize),
        maximize=_listed(maximize),
        categories=_listed(categories),
        ignore=_listed(ignore),
        missing=_listed(missing),
        id_column=id_column,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
        transpose=transpose,
    )
    try:
        return _read(Path(path), options)
    except Ambiguity as first:
        raise _every_problem(Path(path), options, first) from None


def _listed(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _every_problem(path: Path, options: _Options, problem: Ambiguity) -> TableError:
    """Takes each problem's way out to meet the next, so the options that it advises are known to work."""
    messages: list[str] = []
    advice: dict[str, Any] = {}
    while str(problem) not in messages:
        messages.append(str(problem))
        for keyword, value in problem.way_out.items():
            adds = isinstance(value, list)
            advice[keyword] = advice.get(keyword, []) + value if adds else value
            change: dict[str, Any] = {keyword: getattr(options, keyword) + value if adds else value}
            options = replace(options, **change)
        try:
            _read(path, options)
        except Ambiguity as next_problem:
            problem = next_problem
        except TableError as error:
            return TableError("\n".join([*messages, str(error)]))
        else:
            return Ambiguity("\n".join(messages), **advice)
    return TableError("\n".join(messages))


def _read(path: Path, options: _Options) -> Table:
    notes: list[str] = []
    columns, usual_decimal = load(
        path, options.encoding, options.separator, options.sheet, options.header_row, notes, transpose=options.transpose
    )
    if not columns or not columns[0].cells:
        raise TableError(" ".join(["The table has no alternatives.", *notes]))
    roles = _roles(columns, options)
    columns = with_flags(columns, roles, options.missing)
    row_numbers, first = columns[0].row_numbers, columns[0]
    numbers = {column.name: number for column in columns if (number := as_numbers(column))}
    measures = {name for name, number in numbers.items() if not number.reads_as_names}
    # In the first column, phrases such as "12 oz mug" are names.
    names = choose_id(columns, {name for name in measures if name != first.name or not numbers[name].texts})
    ids = ids_from(names, row_numbers, notes)

    dated = {column.name for column in columns if column is not first and looks_dated(column)}
    # A column that gives the ids only for want of a better one still describes the alternatives.
    makeshift = names is not None and names is not first and (names.name in dated or is_makeshift(names))
    columns = [column for column in columns if column is not names or makeshift]
    pictures, pages = picture_and_page(columns)
    images, urls = _addresses(pictures, ids, "images", notes), _addresses(pages, ids, "links", notes)
    columns = [column for column in columns if column is not pictures and column is not pages]
    declared = [column for column in columns if column.kind == "title"]
    columns = without_noise([column for column in columns if column.kind != "title"], notes)
    titles = titles_from(names, declared + columns, measures | dated, notes) or ids
    titles = [title or id_ for title, id_ in zip(titles, ids, strict=True)]
    columns = _with_texts(columns, numbers, roles)
    criteria, details = criteria_and_details(columns, numbers, titles, (options.decimal, usual_decimal), notes)
    if not criteria and names is None:
        raise TableError(" ".join(["No column is left to compare the alternatives by.", *notes]))
    if details and not criteria:
        notes.append("No column is left to compare the alternatives by, so they are a plain list of names.")

    values = _by_id(criteria, ids)
    if len(criteria) > 1 and (empty := [id_ for id_, own in values.items() if not own]):
        notes.append(f"Left out {listed(empty)}: no values.")
        values = {id_: own for id_, own in values.items() if own}
    return Table(
        name=path.stem,
        alternatives=values,
        criteria={each.column.name: each.kind for each in criteria},
        units={each.column.name: each.unit for each in criteria + details if each.unit},
        images={id_: url for id_, url in images.items() if id_ in values},
        notes=notes,
        titles={id_: title for id_, title in zip(ids, titles, strict=True) if id_ in values and title != id_},
        urls={id_: url for id_, url in urls.items() if id_ in values},
        details={id_: own for id_, own in _by_id(details, ids).items() if own and id_ in values},
    )


def _roles(columns: list[Column], options: _Options) -> dict[str, str]:
    flags = {
        "--min": options.minimize,
        "--max": options.maximize,
        "--category": options.categories,
        "--ignore": options.ignore,
        "--id": _listed(options.id_column or ()),
    }
    # The columns for the words beside numbers are made later, but a flag can name them.
    given = " ".join(options.categories + options.ignore).casefold()
    later = [name for column in columns if (name := column.name + TEXT_SUFFIX).casefold() in given]
    return assign_roles(columns + [Column(name, name, [], []) for name in later], flags)


def _with_texts(columns: list[Column], numbers: dict[str, NumberColumn], roles: dict[str, str]) -> list[Column]:
    extended, names = [], {column.name for column in columns}
    for column in columns:
        extended.append(column)
        if (number := numbers.get(column.name)) and (text := number.text_column()).distinct:
            role = roles.get(text.name)
            if text.name not in names and role != "--ignore":
                extended.append(replace(text, kind="category") if role == "--category" else text)
    return extended


def _addresses(column: Column | None, ids: list[str], what: str, notes: list[str]) -> dict[str, str]:
    if column is None:
        return {}
    notes.append(f"Column {quoted(column.name)} gives the {what}.")
    return {id_: url for id_, url in zip(ids, urls_in(column), strict=True) if url}


def _by_id(columns: list[Criterion], ids: list[str]) -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {id_: {} for id_ in ids}
    for column, _, values, _ in columns:
        for row, cell in zip(rows.values(), column.cells, strict=True):
            if cell in values:
                row[column.name] = values[cell]
    return rows
