"""What a person would call each alternative: "Volta 2" where the id is "2", or "Northfield 2021" for "Row 2"."""

import re
from collections import Counter

from druthers.tables.grid import Column, listed, made_distinct, shortened, text_of
from druthers.tables.labels import LONGEST_ID, NAME, THING, choose_id, is_titled_as_code
from druthers.tables.marks import is_missing, yes_or_no

_MAKER = re.compile(
    r"(brand|make|maker|manufacturer|mfr|company|vendor|producer|winery|brewery|marque|marke|marca|hersteller)"
    r"([ _.]?name)?",
    re.I,
)
_EDITION = re.compile(r"(.*[ _.])?(year|vintage|edition|version|jahr|jahrgang|année|año)", re.I)
_MOST_QUALIFIERS, _LONGEST_QUALIFIER = 2, 30


def titles_from(names: Column | None, columns: list[Column], measures: set[str], notes: list[str]) -> list[str]:
    """A title for each row, "" where there is none. The list is empty if the ids will do.

    `names` gives the ids, `columns` are the others, and `measures` names those that hold numbers or dates.
    """
    if declared := next((column for column in columns if column.kind == "title"), None):
        return [shortened(text_of(cell), LONGEST_ID) for cell in declared.cells]
    texts = [column for column in columns if column.name not in measures and not is_titled_as_code(column)]
    if (base := _base(names, texts)) is None:
        return []
    titles, whole = [text_of(cell) for cell in base.cells], [base]
    if maker := next((c for c in (names, *texts) if c and c is not base and _MAKER.fullmatch(c.name)), None):
        titles = list(map(_with_maker, _texts(maker), titles))
        whole.insert(0, maker)
    candidates = [column for column in columns if _EDITION.fullmatch(column.name)] + list(filter(_is_brief, texts))
    qualifiers: list[Column] = []
    for _ in range(_MOST_QUALIFIERS if len(set(titles)) < len(titles) else 0):
        options = [(column, _qualified(titles, column)) for column in candidates if column not in whole + qualifiers]
        column, longer = max(options, key=lambda option: len(set(option[1])), default=(base, titles))
        if len(set(longer)) > len(set(titles)):
            titles = longer
            qualifiers.append(column)
    if base is names and titles == [text_of(cell) for cell in base.cells]:
        return []
    notes.append(f"The titles come from {listed(column.name for column in whole + qualifiers)}.")
    distinct = made_distinct([shortened(title, LONGEST_ID - 8) for title in titles])
    return [new if title else "" for new, title in zip(distinct, titles, strict=True)]


def repeats_titles(column: Column, titles: list[str]) -> bool:
    """A maker never counts as a repeat, since a study made from another file may compare by it."""
    pairs = zip(_texts(column), titles, strict=True)
    return not _MAKER.fullmatch(column.name) and all(f" {text}" in f" {title}" for text, title in pairs if text)


def _base(names: Column | None, texts: list[Column]) -> Column | None:
    """The column of ids, unless another says better what each row is."""
    coded = names is not None and is_titled_as_code(names)
    if names and not coded and not _MAKER.fullmatch(names.name):
        return names
    opaque = coded and names is not None and all(re.fullmatch(r"\S*\d\S*", text_of(cell)) for cell in names.distinct)
    others = [column for column in texts if len(column.distinct) > 1 and not _MAKER.fullmatch(column.name)]
    named = [c for c in others if NAME.fullmatch(c.name) or (THING.fullmatch(c.name) and (opaque or not coded))]
    if named:
        return max(named, key=lambda column: len(column.distinct))
    distinctive = [column for column in others if _is_distinctive(column)]
    if opaque and distinctive and (better := choose_id(distinctive, set())):
        return better
    return names or next((column for column in texts if _MAKER.fullmatch(column.name)), None)


def _texts(column: Column) -> list[str]:
    return ["" if is_missing(cell) else text_of(cell) for cell in column.cells]


def _with_maker(maker: str, title: str) -> str:
    first_word = re.match(r"\w*", maker.casefold())
    named = not title or len(maker) < 2 or (first_word and first_word[0] in re.findall(r"\w+", title.casefold()))
    return title if named else f"{maker} {title}"


def _is_distinctive(column: Column) -> bool:
    worded = [cell for cell in column.distinct if re.search(r"[^\W\d_]{3}", text_of(cell))]
    return len(worded) >= 0.9 * len(column.cells)


def _is_brief(column: Column) -> bool:
    return all(len(text_of(cell)) <= _LONGEST_QUALIFIER for cell in column.distinct) and not yes_or_no(column.distinct)


def _qualified(titles: list[str], column: Column) -> list[str]:
    """The titles, with the column's value after those that it tells apart."""
    pairs = list(zip(titles, _texts(column), strict=True))
    variants = Counter(title for title, _ in set(pairs))
    gap = " " if _EDITION.fullmatch(column.name) else ", "
    return [f"{title}{gap}{text}" if title and text and variants[title] > 1 else title for title, text in pairs]
