"""Words that stand for a missing value, for yes and for no."""

from collections.abc import Collection

from druthers.tables.grid import Cell

_MISSING = {
    *("", "-", "--", "---", "\u2013", "\u2014", "\u2212", "?", "??", ".", "..", "...", "…", "\\n"),
    *("na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nat", "null", "(null)", "(blank)", "n/d", "n.d."),
    *("k.a.", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
}
_MISSING_IN_WORDS = {"unknown", "missing", "not available", "no data", "tbd", "tba", "tbc"}
_YES = ("yes", "y", "true", "t", "ja", "oui", "si", "sí", "sì", "sim", "tak", "wahr", "vrai", "✓", "✔", "✅")
_NO = ("no", "n", "false", "f", "nein", "nee", "non", "não", "nie", "falsch", "faux", "✗", "✘", "❌")
_ANSWERS = dict.fromkeys(_YES, "yes") | dict.fromkeys(_NO, "no")


def is_missing(cell: Cell) -> bool:
    return is_blank(cell) or str(cell).casefold() in _MISSING_IN_WORDS


def is_blank(cell: Cell) -> bool:
    """Missing, and not in words that could be a survey's level, as in an "unknown" supplier."""
    return isinstance(cell, str) and cell.casefold() in _MISSING


def yes_or_no(cells: Collection[Cell]) -> dict[Cell, str] | None:
    """Each cell as "yes" or "no", if all of them say one or the other."""
    answers = {}
    for cell in cells:
        if (answer := _ANSWERS.get(str(cell).casefold().rstrip("\ufe0f"))) is None:
            return None
        answers[cell] = answer
    # A column of nothing but "F" or "N" is more likely a code.
    lone_letter = len(answers) == 1 and str(next(iter(answers))).upper() in ("F", "T", "N")
    return None if lone_letter else answers
