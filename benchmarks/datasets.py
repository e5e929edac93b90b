"""The public data sets that the benchmarks read from `--data`. docs/benchmarks.md credits them."""

import csv

from druthers.engine import Catalogue

# Each table's columns where less is better; more is better in the others. Model-labelled, but for Thierry's.
TABLES = {
    "thierry_cars": {"g1", "g2", "g3"},
    "ev_poland": {"Minimal price (gross) [PLN]", "Acceleration 0-100 kph [s]"},
    "cars93": {"Price", "Turn.circle"},
    "guardian_universities_2016": {"studentStaffRatio"},
    "computers_1993_95": {"price"},
}
YES_NO = {"no": 0.0, "yes": 1.0}


def records(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def table(data, name):
    """The alternatives and the criteria's kinds, as `create_study` takes them."""
    rows = records(data / "tables" / f"{name}.csv")
    label, *columns = rows[0]
    alternatives = {
        row[label]: {column: float(YES_NO.get(row[column], row[column])) for column in columns}
        for row in rows
    }
    return alternatives, {column: "min" if column in TABLES[name] else "max" for column in columns}


def catalogue(data, name):
    return Catalogue.from_table(*table(data, name))
