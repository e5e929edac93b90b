"""What reading a file gives: a table, or the reason why not."""

from dataclasses import dataclass, field


class TableError(ValueError):
    """The file cannot be read, or can be read in more than one way. The message says what settles it."""


@dataclass(frozen=True)
class Table:
    """Alternatives and criteria, in the form that `Client.create_study` takes."""

    name: str
    """The file's name without its ending."""
    alternatives: dict[str, dict[str, float | str]]
    """Id -> criterion -> value. A missing value is an absent key."""
    criteria: dict[str, str]
    """Name -> "max", "min", "free" or "category", in the file's order."""
    units: dict[str, str] = field(default_factory=dict)
    """Criterion -> the unit or currency sign that its cells carried."""
    images: dict[str, str] = field(default_factory=dict)
    """Id -> URL, when a column holds image URLs."""
    notes: list[str] = field(default_factory=list)
    """What was understood and what was left out, and why."""
