"""A table that was read from a file, as the alternatives of a study."""

from collections.abc import Collection, Mapping

from druthers.client.types import Alternative
from druthers.tables import Table
from druthers.tables.dates import DATE_UNIT, iso_date
from druthers.tables.levels import split_list


def column_names(table: Table) -> set[str]:
    return {*table.criteria, *(name for own in table.details.values() for name in own)}


def alternatives_of(table: Table, wanted: Collection[str], kinds: Mapping[str, str]) -> list[Alternative]:
    """The `wanted` columns give values, even one that is a detail in this file, as a brand that all rows share is."""
    alternatives = []
    for id_, own in table.alternatives.items():
        shown = table.details.get(id_, {})
        values = {name: _as_kind(value, kinds.get(name)) for name, value in {**own, **shown}.items() if name in wanted}
        details = {
            name: _with_unit(value, table.units.get(name)) for name, value in shown.items() if name not in wanted
        }
        title, url = table.titles.get(id_, ""), table.urls.get(id_, "")
        alternatives.append(Alternative(id_, values, table.images.get(id_, ""), title=title, url=url, details=details))
    return alternatives


def _as_kind(value: float | str | list[str], kind: str | None) -> float | str | list[str]:
    if kind == "tags" and isinstance(value, str):
        return split_list(value)
    return ", ".join(value) if kind == "category" and isinstance(value, list) else value


def _with_unit(value: float | str, unit: str | None) -> float | str:
    if isinstance(value, str) or not unit:
        return value
    return iso_date(value) if unit == DATE_UNIT else f"{value:,.10g} {unit}"
