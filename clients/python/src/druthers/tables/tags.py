"""Columns whose cells list several labels."""

import ast
import re
from collections import Counter

from druthers.tables.grid import Cell, Column, text_of
from druthers.tables.marks import is_missing

_SEPARATORS = "|;,"
_TITLED_AS_LIST = re.compile(r"(.*[ _.])?(tags|genres|keywords|features|amenities|categories|cuisines)", re.I)
_MOST_IN_CELL, _MOST_TAGS, _LONGEST_TAG, _USUAL_LENGTH = 64, 10_000, 256, 30


def as_tags(column: Column) -> dict[Cell, list[str]] | None:
    """Each cell's tags, or None unless the same ones recur in different company."""
    if column.kind not in (None, "tags"):
        return None
    cells = [cell for cell in column.distinct if not is_missing(cell)]
    separator = max(_SEPARATORS, key=lambda each: sum(each in str(cell) for cell in cells))
    spellings: dict[str, str] = {}
    lists = {
        cell: list(dict.fromkeys(spellings.setdefault(tag.casefold(), tag) for tag in split_list(cell, separator)))
        for cell in cells
    }
    if column.kind:
        return lists
    uses = Counter(tag for tags in lists.values() for tag in tags)
    lengths = {len(tags) for tags in lists.values()}
    if not uses or not 1 < max(lengths) <= _MOST_IN_CELL or len(uses) > _MOST_TAGS:
        return None
    if max(map(len, uses)) > _LONGEST_TAG or sum(map(len, uses.elements())) > _USUAL_LENGTH * uses.total():
        return None
    recurring = sum(count for count in uses.values() if count > 1)
    # "Lyon, Rhône, France" is an address: it always has as many parts, and one of them is its own.
    like_address = len(lengths) == 1 and len(uses) > len(cells)
    if recurring and (_TITLED_AS_LIST.fullmatch(column.name) or (2 * recurring > uses.total() and not like_address)):
        return lists
    return None


def split_list(cell: Cell, separator: str = ",") -> list[str]:
    """The entries of "a, b", or of a list as JSON or Python writes it."""
    text = text_of(cell)
    entries = re.split(rf"{re.escape(separator)}(?!\d{{3}}\b)", text)
    if text.startswith("[") and text.endswith("]"):
        try:
            entries = list(map(str, ast.literal_eval(text)))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            entries = text[1:-1].split(separator)
    return [entry.strip() for entry in entries if entry.strip()]
