"""Columns from JSON and JSON Lines."""

import json
import re
from typing import Any

from druthers.tables.directions import KINDS, named_columns
from druthers.tables.grid import Cell, Column, listed, made_distinct, quoted, text_of, to_cell
from druthers.tables.marks import is_missing
from druthers.tables.table import TableError

_SPACE = re.compile(r"\s*")
_SHAPES = 'JSON must be a list of records, or an object of them such as {"Golf": {"price": 28000}}.'


def json_columns(text: str, notes: list[str], *, keep_lists: bool) -> list[Column]:
    """With `keep_lists`, a list in a list of records stays JSON text. Otherwise its entries are joined by commas."""
    try:
        documents = _documents(text)
        for record in documents[0] if keep_lists and isinstance(documents[0], list) else ():
            if isinstance(record, dict):
                record |= {key: json.dumps(value) for key, value in record.items() if isinstance(value, list)}
        return _columns(documents[0] if len(documents) == 1 else documents, notes)
    except json.JSONDecodeError as error:
        raise TableError(f"Line {error.lineno}, character {error.colno} is not JSON: {error.msg}.") from None
    except RecursionError:
        raise TableError(f"The JSON is nested too deeply. {_SHAPES}") from None


def _documents(text: str) -> list[Any]:
    decoder = json.JSONDecoder(object_pairs_hook=_keep_repeats, parse_int=_integer)
    documents, position = [], 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        documents.append(document)
    return documents


def _integer(digits: str) -> float | str:
    return float(digits) if len(digits) < 16 else digits  # A long id keeps all its digits.


def _keep_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A plain dict would keep only the last of two rows with one name."""
    if len(mapping := dict(pairs)) == len(pairs):
        return mapping
    return dict(zip(made_distinct([key for key, _ in pairs]), (value for _, value in pairs), strict=True))


def _columns(document: Any, notes: list[str]) -> list[Column]:
    match document:
        case {"criteria": dict(criteria), "alternatives": dict() | list() as alternatives}:
            rows = _from_records(alternatives, notes) if _all(alternatives, dict) else []
            return _declared(rows, criteria)
        case {"columns": list(titles), "data": list(rows)} if _all(rows, list):
            index = document.get("index", [])
            ids = index if len(index) == len(rows) and _all(index, str) else None
            return _from_rows(titles, rows, ids, notes)
        case [list(titles), *rows] if _all(rows, list):
            return _from_rows(titles, rows, None, notes)
        case list() if _all(document, dict):
            return _from_records(document, notes)
        case dict() if _all(document, dict) and len(document) > 1:
            return _from_records(_by_row(document, notes), notes)
        case dict() if _all(document, list) and len(document) > 1 and not _tables_in(document):
            if len({len(values) for values in document.values()}) > 1:
                raise TableError("The JSON's lists are not of one length, so they are not columns.")
            return _from_rows(list(document), list(zip(*document.values(), strict=True)), None, notes)
        case dict() if inner := _tables_in(document):
            key = max(inner, key=lambda key: len(document[key]))
            notes.append(f"Read the records under {quoted(key)}.")
            return _columns(document[key], notes)
    raise TableError(_SHAPES)


def _members(container: Any) -> list[Any]:
    return list(container.values() if isinstance(container, dict) else container)


def _all(container: Any, kind: type) -> bool:
    return bool(container) and all(isinstance(member, kind) for member in _members(container))


def _tables_in(document: dict[str, Any]) -> list[str]:
    return [key for key, value in document.items() if isinstance(value, list | dict) and _all(value, dict)]


def _by_row(document: dict[str, dict[str, Any]], notes: list[str]) -> Any:
    """Turn pandas' default, an object of columns, around. It shows in row numbers or in unmixed types."""
    keys = list(dict.fromkeys(key for inner in document.values() for key in inner))
    types = [{type(value) for value in inner.values() if not is_missing(_cell(value))} for inner in document.values()]
    numbered = "0" in keys and all(key.isdecimal() for key in keys)
    if not numbered and not (all(len(each) == 1 for each in types) and len(set().union(*types)) > 1):
        return document
    notes.append("Read the JSON's outer keys as columns.")
    rows = {key: {title: inner.get(key) for title, inner in document.items()} for key in keys}
    return list(rows.values()) if numbered else rows


def _from_records(records: Any, notes: list[str]) -> list[Column]:
    flat = [_flattened(record) for record in _members(records)]
    titles = list(dict.fromkeys(title for record in flat for title in record))
    rows = [[record.get(title) for title in titles] for record in flat]
    return _from_rows(titles, rows, list(records) if isinstance(records, dict) else None, notes)


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        flat.update(_flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value})
    return flat


def _from_rows(titles: list[Any], rows: list[Any], ids: list[str] | None, notes: list[str]) -> list[Column]:
    numbers = list(range(1, len(rows) + 1))
    for number, row in zip(numbers, rows, strict=True):
        if len(row) != len(titles):
            raise TableError(f"Row {number} has {len(row)} values for {len(titles)} columns.")
    cells = [[_cell(row[index]) for row in rows] for index in range(len(titles))]
    columns = named_columns([to_cell(title) for title in titles], cells, numbers, notes)
    if ids is None:
        return columns
    name = made_distinct([*(column.name for column in columns), "key"])[-1]
    return [Column(name, name, [to_cell(key) for key in ids], numbers, names_rows=True), *columns]


def _cell(value: Any) -> Cell:
    return ", ".join(text_of(_cell(item)) for item in value) if isinstance(value, list) else to_cell(value)


def _declared(columns: list[Column], criteria: dict[str, Any]) -> list[Column]:
    """Apply the kinds, names and order of `druthers table --json`."""
    by_title = {column.title: column for column in columns if not column.names_rows}
    for name, kind in criteria.items():
        if kind not in KINDS:
            raise TableError(f"Criterion {quoted(name)} has the kind {kind!r}; use one of {listed(KINDS)}.")
        if name not in by_title:
            raise TableError(f"No alternative has a value for the criterion {quoted(name)}.")
        by_title[name].name, by_title[name].kind = name, kind
    others = [column for column in columns if column.names_rows or column.title not in criteria]
    return others + [by_title[name] for name in criteria]
