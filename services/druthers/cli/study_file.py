"""A study as a TOML file. The service checks the values; this checks the names and the shapes."""

import difflib
import tomllib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from druthers.client import Criterion, Page
from druthers.client.table_rows import alternatives_of, column_names
from druthers.client.types import Settings
from druthers.tables import Table

T = TypeVar("T")

SOURCES = ("attributes", "table", "names")
LISTS_OF = {"prohibited": dict, "interactions": list, "fixed_questions": list}
LINK_SETTINGS = {"redirect": str, "max_sessions": int, "visits_per_minute": int}
ATTRIBUTE_PARTS = {"levels": list, "kind": str, "unit": str, "weight": (int, float), "hidden": bool, "only_for": dict}
_SHAPES = {dict: "a table", list: "a list", str: "a text in quotes", int: "a whole number", bool: "true or false"}


class StudyFileError(ValueError):
    pass


@dataclass(frozen=True)
class Draft:
    study: dict[str, Any]
    """The arguments of `Client.create_study`."""
    link: dict[str, Any] = field(default_factory=dict)
    """Those of `Study.link`."""
    has_table: bool = True


def read_study_file(path: Path, read_table: Callable[[Path], Table]) -> Draft:
    file = _load(path)
    _check_names(file, ["title", *SOURCES, *LISTS_OF, "settings", "page", "link"], "the file")
    study: dict[str, Any] = {"title": _shaped(file.get("title", path.stem[:256]), str, "title")}
    study |= _things_to_choose(file, lambda name: read_table(path.parent / name))
    for name, kind in LISTS_OF.items():
        study[name] = [_shaped(each, kind, f"each of {name}") for each in _shaped(file.get(name, []), list, name)]
    study |= _section(file, "settings", Settings.__annotations__)
    study["page"] = Page(**_section(file, "page", [each.name for each in fields(Page)]))
    given = _section(file, "link", LINK_SETTINGS)
    link = {name: _shaped(value, LINK_SETTINGS[name], f"link.{name}") for name, value in given.items()}
    return Draft(study, link, has_table="table" in file)


def _load(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise StudyFileError(f"cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise StudyFileError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        advice = 'Texts need "straight quotes", and so do names with spaces or accents.'
        raise StudyFileError(f"is not TOML: {error}. {advice}") from None


def _things_to_choose(file: dict[str, Any], read_table: Callable[[str], Table]) -> dict[str, Any]:
    attributes = {name: _attribute(name, given) for name, given in _section(file, "attributes").items()}
    match [source for source in SOURCES if source in file]:
        case ["names"]:
            return {"alternatives": [_shaped(name, str, "each name") for name in _shaped(file["names"], list, "names")]}
        case ["table"] | ["attributes", "table"]:
            table = read_table(_shaped(file["table"], str, "table"))
            _check_names(attributes, table.criteria, "[attributes], which may only adjust the table's criteria,")
            criteria = {
                name: Criterion(**{"kind": kind, "unit": table.units.get(name, ""), **attributes.get(name, {})})
                for name, kind in table.criteria.items()
            }
            return {"alternatives": alternatives_of(table, criteria, column_names(table)), "criteria": criteria}
        case ["attributes"]:
            if bare := [name for name, parts in attributes.items() if not parts.get("levels")]:
                raise StudyFileError(f"the attribute {bare[0]!r} needs levels.")
            criteria = {name: Criterion(**{"kind": _usual_kind(parts), **parts}) for name, parts in attributes.items()}
            return {"attributes": {name: parts["levels"] for name, parts in attributes.items()}, "criteria": criteria}
    raise StudyFileError('needs [attributes], or table = "FILE", or names = [...].')


def _attribute(name: str, given: object) -> dict[str, Any]:
    """A list stands for the levels, and a text for the kind."""
    short_for = "kind" if isinstance(given, str) else "levels"
    parts: dict[str, Any] = given if isinstance(given, dict) else {short_for: given}
    _check_names(parts, ATTRIBUTE_PARTS, f"the attribute {name!r}")
    for part, value in parts.items():
        _shaped(value, ATTRIBUTE_PARTS[part], f"attributes.{name}.{part}")
    for level in parts.get("levels", ()):
        _shaped(level, (str, int, float, bool), f"each level of {name!r}")
    return parts


def _usual_kind(parts: dict[str, Any]) -> str:
    return "category" if any(isinstance(level, str) for level in parts["levels"]) else "free"


def _section(file: dict[str, Any], name: str, known: Collection[str] | None = None) -> dict[str, Any]:
    section: dict[str, Any] = _shaped(file.get(name, {}), dict, name)
    if known is not None:
        _check_names(section, known, f"[{name}]")
    return section


def _check_names(given: dict[str, Any], known: Collection[str], place: str) -> None:
    if unknown := [name for name in given if name not in known]:
        close = difflib.get_close_matches(unknown[0], list(known), n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(known)}."
        raise StudyFileError(f"{place} has {unknown[0]!r}, which is not known. {hint}")


def _shaped(value: T, kinds: Any, place: str) -> T:
    if type(value) not in (kinds if isinstance(kinds, tuple) else (kinds,)):
        shape = _SHAPES.get(kinds) or ("a number or a text" if str in kinds else "a number")
        raise StudyFileError(f"{place} must be {shape}, not {value!r}.")
    return value
