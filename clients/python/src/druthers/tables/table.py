"""What reading a file gives: a table, or the reason why not."""

from dataclasses import dataclass, field


class TableError(ValueError):
    """The file cannot be read, or can be read in more than one way. The message says what settles it."""


class Ambiguity(TableError):
    """A TableError that options get past."""

    def __init__(self, message: str, **way_out: str | int | list[str]) -> None:
        """`way_out` has keywords of `read_table`. Lists add to what was given."""
        super().__init__(message)
        self.way_out = way_out


@dataclass(frozen=True)
class Table:
    """Alternatives and criteria, in the form that `Client.create_study` takes."""

    name: str
    """The file's name without its ending."""
    alternatives: dict[str, dict[str, float | str | list[str]]]
    """Id -> criterion -> value. Tags are a list. A missing value is an absent key."""
    criteria: dict[str, str]
    """Name -> "max", "min", "free", "category" or "tags", in the file's order."""
    units: dict[str, str] = field(default_factory=dict)
    """Column -> the unit or currency sign that its numbers carried. With "date" they are days since 1970-01-01."""
    images: dict[str, str] = field(default_factory=dict)
    """Id -> URL, when a column holds image URLs."""
    notes: list[str] = field(default_factory=list)
    """What was understood and what was left out, and why."""
    titles: dict[str, str] = field(default_factory=dict)
    """Id -> what a person would call it, where that is not the id."""
    urls: dict[str, str] = field(default_factory=dict)
    """Id -> its page, when a column holds links."""
    details: dict[str, dict[str, float | str]] = field(default_factory=dict)
    """Id -> column -> value, for the columns that are shown but are no criteria."""
