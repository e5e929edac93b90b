"""Columns that identify the alternatives instead of describing them."""

import re

from druthers.tables.grid import Column, listed, made_distinct, quoted, shortened, text_of
from druthers.tables.marks import is_missing, yes_or_no

NAME = re.compile(r"(.*[ _.])?(name|nom|nombre|nome|naam|nazwa)|title|label|alternatives?|options?", re.I)
THING = re.compile(r"model|modèle|modell|item|product|car|candidate|variant", re.I)
_ID = re.compile(r"(?i:(.*[ _.])?id|key|code|sku|isbn|ean|ref)|.*[a-z]I[dD]")
_COUNTER = re.compile(r"|#|n[or°]\.?|index|row( ?(names?|number))?|unnamed: \d+|\.\.\.1", re.I)
_CODE = re.compile(
    r"(.* )?(id|uuid|code|barcode|sku|isbn ?\d*|ean ?\d*|upc|gtin ?\d*|asin|mpn|slug|handle|zip|zipcode|postcode)"
    r"|(serial|part|article|item|model|phone|s|sl|sr) (number|no)"
)
_STORED = re.compile(r"(.* )?((created|updated|modified|scraped|crawled)( at| on| date| time)?|published at|timestamp)")
_MACHINE_MADE = re.compile(r"\d{12}[1-9]|(?=.*[a-f])[0-9a-f-]{24,}")
_URL = re.compile(r"https?://\S+", re.I)
_LONGEST_NAME = 60
LONGEST_ID = 256


def choose_id(columns: list[Column], numeric: set[str]) -> Column | None:
    """The column that best names the rows, if any does. `numeric` names the columns that hold numbers."""

    def merit(column: Column) -> tuple[int, float]:
        share = len(column.distinct) / len(column.cells)
        texts = [text_of(cell) for cell in column.distinct[:100]]
        first = column is columns[0]
        if column.names_rows:
            return 9, share
        if column.kind or not texts or _URL.fullmatch(texts[0]) or yes_or_no(texts):
            return 0, share
        if NAME.fullmatch(column.name) and (share >= 0.5 or first):
            return (8 if share >= 0.5 else 2), share
        if column.name in numeric:
            named = _ID.fullmatch(column.name) or (first and THING.fullmatch(column.name))
            return (3 if named and share == 1 else 0), share
        if _ID.fullmatch(column.name) and share == 1:
            return 7, share
        if THING.fullmatch(column.name) and share >= 0.8:
            return 6, share
        if sum(map(len, texts)) / len(texts) > _LONGEST_NAME and not first:
            return (1 if share > 0.5 else 0), share
        if first and share > 0.65:
            return 5, share
        return (4 if share >= 0.9 else 2 if share > 0.5 or (first and share == 0.5) else 0), share

    best = max(columns, key=merit)
    return best if merit(best)[0] else None


def ids_from(column: Column | None, row_numbers: list[int], notes: list[str]) -> list[str]:
    """One distinct id a row."""
    if column is None:
        notes.append("No column tells the alternatives apart, so their ids are row numbers; --id picks one.")
        return [f"Row {number}" for number in row_numbers]
    if not column.names_rows:
        notes.append(f"Column {quoted(column.name)} names the alternatives; --id picks another.")
    names = [text_of(cell) or f"Row {number}" for cell, number in zip(column.cells, row_numbers, strict=True)]
    if blank := [name for name, cell in zip(names, column.cells, strict=True) if cell == ""]:
        notes.append(f"Rows without a name go by their number: {listed(blank)}.")
    names = [name if len(name) <= LONGEST_ID else shortened(name, LONGEST_ID - 8) for name in names]
    ids = made_distinct(names)
    if repeats := [new for new, name in zip(ids, names, strict=True) if new != name]:
        notes.append(f"Repeated names stay separate rows: {listed(repeats, 3)}.")
    return ids


def is_makeshift(names: Column) -> bool:
    """Whether the column of ids has repeats, and nothing says that it holds names."""
    declared = names.names_rows or NAME.fullmatch(names.name) or THING.fullmatch(names.name)
    return not declared and len(names.distinct) < 0.9 * len(names.cells)


def is_serial(column: Column) -> bool:
    """Whether a number column is titled as an identifier, or counts the rows under a title that says so."""
    if _ID.fullmatch(column.name):
        return len(column.distinct) == len(column.cells)
    if not _COUNTER.fullmatch(column.title):
        return False
    texts = [text_of(cell) for cell in column.cells]
    return any(texts == [str(start + step) for step in range(len(texts))] for start in (0, 1))


def is_titled_as_code(column: Column) -> bool:
    return bool(_ID.fullmatch(column.name) or _CODE.fullmatch(_words(column.name)))


def is_bookkeeping(column: Column) -> bool:
    """Whether it counts the rows, identifies them for a machine, or says when they were stored."""
    if column.kind:
        return False
    texts = [text_of(cell) for cell in column.distinct if not is_missing(cell)]
    if _STORED.fullmatch(_words(column.name)):
        return all(re.search(r"\d{4}", text) for text in texts)
    coded = is_titled_as_code(column) or all(_MACHINE_MADE.fullmatch(text) for text in texts)
    filled = column.share(cell for cell in column.distinct if not is_missing(cell)) * len(column.cells)
    rising = texts == sorted(texts, key=lambda text: (len(text), text)) and all(map(str.isdecimal, texts))
    counts_rows = _COUNTER.fullmatch(column.title) and rising and len(texts) == len(column.cells) > 2
    return bool(counts_rows or is_serial(column) or (coded and len(texts) > 0.9 * filled))


def _words(name: str) -> str:
    """A name such as meta.createdAt as "meta created at"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()
