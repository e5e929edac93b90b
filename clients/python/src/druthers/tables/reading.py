"""From a file to a table."""

import csv
from pathlib import Path
from typing import Any

from druthers.tables.table import Table


def read_table(path: str | Path, **options: Any) -> Table:
    """Read a plain CSV file whose first column is the id."""
    header, *rows = csv.reader(Path(path).read_text(encoding="utf-8-sig").splitlines())
    alternatives: dict[str, dict[str, float | str]] = {row[0]: {} for row in rows}
    criteria = {}
    for index, title in enumerate(header[1:], 1):
        name = title.removesuffix("(min)").removesuffix("(max)").strip()
        values: list[float | str]
        try:
            values, criteria[name] = [float(row[index]) for row in rows], "free"
        except ValueError:
            values, criteria[name] = [row[index] for row in rows], "category"
        for kind, option in (("min", "minimize"), ("max", "maximize")):
            if title.endswith(f"({kind})") or name in ",".join(options.get(option, ())).split(","):
                criteria[name] = kind
        for row, value in zip(rows, values, strict=True):
            alternatives[row[0]][name] = value
    return Table(Path(path).stem, alternatives, criteria)
