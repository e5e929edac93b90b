"""From Python values to messages. The service does the checking; this only refuses what no message can hold."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from google.protobuf import struct_pb2

from druthers.client import table_rows
from druthers.client.cells import fill, is_list, set_cell
from druthers.client.errors import invalid
from druthers.client.types import Alternative, Answer, Choice, Criterion, Item, Kind, Outcome, Settings, Value
from druthers.tables import Table
from druthers.v1 import session_pb2
from druthers.v1 import study_pb2 as api

if TYPE_CHECKING:
    from pandas import DataFrame

T = TypeVar("T")
Alternatives: TypeAlias = "Mapping[Any, Mapping[str, object]] | Iterable[Alternative | str] | Table | DataFrame"
"""Id to values, alternatives or ids, a table that was read from a file, or a DataFrame whose index holds the ids."""
Criteria = Mapping[str, Kind | str | Criterion]

_ENUMS: dict[str, tuple[Any, str]] = {
    "goal": (api.Goal, "GOAL_"),
    "policy": (api.Policy, "POLICY_"),
    "inference": (api.Inference, "INFERENCE_"),
}


def constant(enum: Any, prefix: str, word: object, field: str) -> Any:
    words = {name.removeprefix(prefix).lower().replace("_", "-"): number for name, number in enum.items() if number}
    if not isinstance(word, str) or word not in words:
        raise invalid(field, f"{word!r} is not one of {', '.join(words)}")
    return words[word]


def study_request(
    alternatives: "Alternatives | None",
    criteria: Criteria | None,
    attributes: Mapping[str, Iterable[Value]] | None,
    prohibited: Iterable[Mapping[str, Value]],
    settings: Settings,
) -> api.CreateStudyRequest:
    if (alternatives is None) == (attributes is None):
        raise invalid("alternatives", "give either alternatives or attributes")
    if not isinstance(criteria, Mapping | None):
        raise invalid("criteria", 'needs a mapping from name to kind, such as {"price": "min"}')
    request = api.CreateStudyRequest(study=api.Study(settings=_settings(settings)))
    columns: dict[str, Kind | str | Criterion]
    if attributes is not None:
        if extra := [name for name in criteria or {} if name not in attributes]:
            raise invalid("criteria", f"{extra[0]!r} is not one of the attributes")
        columns = {name: _attribute(name, (criteria or {}).get(name), levels) for name, levels in attributes.items()}
    else:
        details = table_rows.column_names(alternatives) if isinstance(alternatives, Table) and not criteria else ()
        vectors = vectors_among(criteria or {})
        request.alternatives.extend(catalogue(alternatives, criteria, details=details, vectors=vectors))
        columns = dict(criteria or _guess_criteria(alternatives, request.alternatives))
        if hasattr(alternatives, "notna"):
            columns = {name: _with_order(column, alternatives, name) for name, column in columns.items()}
    units = alternatives.units if isinstance(alternatives, Table) else {}
    request.study.criteria.extend(_criterion(name, column, units.get(name, "")) for name, column in columns.items())
    for rule in prohibited:
        if isinstance(rule, Mapping) and None in rule.values():
            raise invalid("prohibited", f"{rule!r} has None in place of a level")
        fill(request.study.prohibited.add(), rule, "prohibited")
    return request


def interaction(names: Iterable[str]) -> api.Interaction:
    if isinstance(names, str):
        raise invalid("interactions", f'{names!r} is not a pair; pass a list of pairs, as in [("brand", "price")]')
    return api.Interaction(criteria=map(str, names))


def one_task(given: Iterable[T]) -> list[T]:
    if not is_list(given):
        raise invalid("options", f"{given!r} is not a list of options")
    return list(given)


def options(given: Iterable[Item]) -> list[api.Alternative]:
    return [item(option, f"#{number}") for number, option in enumerate(one_task(given), start=1)]


def catalogue(
    alternatives: Alternatives,
    columns: Criteria | None,
    *,
    details: Collection[str] = (),
    vectors: Collection[str] = (),
    keep_nulls: bool = False,
) -> list[api.Alternative]:
    """Of a table or a DataFrame, only `columns` are taken. A mapping is taken whole, so that a typo is refused.

    Respondents see details, so a table gives only those named in `details`. The values of the criteria named in
    `vectors` are sent in their short form. With `keep_nulls` this is a patch, which takes the columns that it has:
    `columns` then only tells the study's criteria from details.
    """
    found: Any = alternatives
    if isinstance(found, str | os.PathLike):
        raise invalid("alternatives", "is a path; read the file with `read_table` first")
    if isinstance(found, Table):
        found = _from_table(found, columns or {}, details, patch=keep_nulls)
    elif hasattr(found, "notna"):
        # Here NaN is how pandas says "missing". Anywhere else it is a mistake, and the service refuses it.
        frame = found.rename(columns=str)
        frame = frame[_wanted(None if keep_nulls else columns, frame.columns)]
        records = frame.astype(object).where(frame.notna(), None).to_dict("records")
        found = [Alternative(str(name), values) for name, values in zip(frame.index, records, strict=True)]
    elif isinstance(found, Mapping):
        found = [Alternative(str(name), values) for name, values in found.items()]
    return [item(each, f"#{number}", vectors, keep_nulls=keep_nulls) for number, each in enumerate(found, start=1)]


def vectors_among(criteria: Criteria) -> list[str]:
    return [name for name, given in criteria.items() if _in_full(given).kind == "vector"]


def is_table(alternatives: Alternatives) -> bool:
    return isinstance(alternatives, Table) or hasattr(alternatives, "notna")


def ids(given: Iterable[str | Alternative]) -> list[str]:
    return [_id_of(each) for each in ([given] if isinstance(given, str) else given)]


def item(
    reference: Item, fallback_id: str, vectors: Collection[str] = (), *, keep_nulls: bool = False
) -> api.Alternative:
    if isinstance(reference, Mapping):
        reference = Alternative(fallback_id, reference)  # type: ignore[arg-type]
    if not isinstance(reference, Alternative):
        return api.Alternative(id=str(reference))
    message = api.Alternative(id=str(reference.id), image_url=reference.image_url, url=reference.url or "")
    message.title, message.group = ("" if text is None else str(text) for text in (reference.title, reference.group))
    place, values = f"row {reference.id!r}", reference.values
    if isinstance(values, Mapping) and (short := [name for name in vectors if is_list(values.get(name))]):
        for name in short:
            _fill_vector(message.vectors[name], values[name], f"{place}, column {name!r}")
        values = {name: value for name, value in values.items() if name not in short}
    fill(message.values, values, place, keep_nulls=keep_nulls)
    if reference.details:
        fill(message.details, reference.details, place, keep_nulls=keep_nulls)
    return message


def pairs(given: Iterable[Sequence[Item]]) -> list[session_pb2.Pair]:
    return [session_pb2.Pair(first=item(a, "#1"), second=item(b, "#2")) for a, b in map(_two, given)]


def choice(given: Choice | Answer | Sequence[Item], study: api.Study) -> session_pb2.Choice:
    """An `Answer` may be from another study, so it brings only the values that this one knows."""
    if isinstance(given, Answer):
        names = {criterion.name for criterion in study.criteria}
        shared = [
            Alternative(each.id, {k: v for k, v in each.values.items() if k in names}, each.image_url, title=each.title)
            for each in given.options
        ]
        given = Choice(shared, given.chosen, given.none_option, given.weight, given.worst)
    if not isinstance(given, Choice):
        winner, loser = _two(given)
        given = Choice([winner, loser], winner, none_option=False)
    shown = options(given.options)

    def id_among(named: Item) -> str:
        # By identity first, since values that hold arrays cannot be compared.
        places = [place for place, option in enumerate(given.options) if option is named]
        places = places or [place for place, option in enumerate(given.options) if option == named]
        return shown[places[0]].id if places else _id_of(named)

    chosen = given.chosen if isinstance(given.chosen, Outcome) else id_among(given.chosen)
    worst = None if given.worst is None else id_among(given.worst)
    implied = study.settings.none_option or chosen is Outcome.NONE
    offered = implied if given.none_option is None else given.none_option
    return session_pb2.Choice(options=shown, none_option=offered, weight=given.weight, **said(chosen, worst))


def said(chosen: Item | Outcome, worst: Item | None) -> dict[str, Any]:
    """The fields of an answer that hold what the person said."""
    fields = {"worst_id": "" if worst is None else _id_of(worst)}
    if isinstance(chosen, Outcome):
        return fields | {"outcome": f"OUTCOME_{chosen.name}"}
    return fields | {"outcome": "OUTCOME_CHOICE", "option_id": _id_of(chosen)}


def _id_of(given: Item) -> str:
    return str(given.id if isinstance(given, Alternative) else given)


def _from_table(table: Table, columns: Criteria, details: Collection[str], *, patch: bool) -> list[Alternative]:
    criteria = {str(name): _in_full(given) for name, given in columns.items()}
    if patch or not columns:
        criteria = {name: _in_full(kind) for name, kind in table.criteria.items()} | criteria
    else:
        _wanted(columns, table_rows.column_names(table))
    return table_rows.alternatives_of(table, criteria, details)


def _fill_vector(target: api.Vector, numbers: Any, place: str) -> None:
    try:
        target.numbers.extend(numbers.tolist() if hasattr(numbers, "tolist") else map(float, numbers))
    except (TypeError, ValueError, OverflowError):
        raise invalid(place, "a vector needs a list of numbers") from None


def _wanted(columns: Iterable[str] | None, present: Collection[str]) -> list[str]:
    wanted = list(map(str, columns or present))
    if missing := [name for name in wanted if name not in present]:
        raise invalid("alternatives", f"there is no column {missing[0]!r}; if its values are unknown, add it empty")
    return wanted


def _two(pair: Sequence[Item]) -> tuple[Item, Item]:
    if isinstance(pair, Iterator):
        pair = tuple(pair)
    if isinstance(pair, str) or len(pair) != 2:
        raise invalid("pairs", f"{pair!r} is not a pair; pass a list of pairs")
    return pair[0], pair[1]


def _settings(settings: Settings) -> api.Settings:
    message = api.Settings()
    for name, value in settings.items():
        if name not in Settings.__annotations__:
            raise invalid(name, f"is not a setting; there are {', '.join(Settings.__annotations__)}")
        if value is None:
            continue
        if name in _ENUMS:
            value = constant(*_ENUMS[name], value, name)
        try:
            setattr(message, name, int(value) if isinstance(value, float) and value.is_integer() else value)
        except (TypeError, ValueError):
            raise invalid(name, f"{value!r} has the wrong type or is out of range") from None
    return message


def _guess_kind(values: Sequence[object]) -> Kind:
    if lists := [value.items() for value in values[:1000] if isinstance(value, struct_pb2.ListValue)]:
        return "tags" if any(isinstance(each, str) for listed in lists for each in listed) else "vector"
    return "category" if any(isinstance(value, str) for value in values) else "free"


def _guess_criteria(given: object, alternatives: Sequence[api.Alternative]) -> Criteria:
    if isinstance(given, Table):
        return given.criteria
    columns: dict[str, list[object]] = {str(name): [] for name in getattr(given, "columns", ())}
    for alternative in alternatives:
        for name in sorted(alternative.values):
            columns.setdefault(name, []).append(alternative.values[name])
    categorical = {str(name) for name, dtype in getattr(given, "dtypes", {}).items() if dtype == "category"}
    return {name: "category" if name in categorical else _guess_kind(values) for name, values in columns.items()}


def _attribute(name: str, given: Kind | str | Criterion | None, levels: Iterable[Value]) -> Criterion:
    if isinstance(levels, str) or not isinstance(levels, Iterable):
        raise invalid(f"attributes[{name!r}]", "needs a list of levels")
    levels = list(levels)
    full = _in_full(given or _guess_kind(levels))
    if full.scale or (full.levels and set(full.levels) != set(levels)):
        raise invalid(f"criteria[{name!r}]", "an attribute's levels are its scale; this may only put them in order")
    return replace(full, levels=full.levels or levels)


def _with_order(given: Kind | str | Criterion, frame: Any, name: str) -> Criterion:
    """An ordered Categorical of labels brings its own levels."""
    full, dtype = _in_full(given), frame.rename(columns=str).dtypes[str(name)]
    ordered = getattr(dtype, "ordered", False) and not full.levels
    return replace(full, levels=list(dtype.categories)) if ordered else full


def _in_full(given: Kind | str | Criterion) -> Criterion:
    return given if isinstance(given, Criterion) else Criterion(given)  # type: ignore[arg-type]


def _criterion(name: str, given: Kind | str | Criterion, unit: str) -> api.Criterion:
    full = _in_full(given)
    message = api.Criterion(
        name=str(name),
        kind=constant(api.CriterionKind, "CRITERION_KIND_", full.kind, f"criteria[{name!r}]"),
        scale=api.Scale(low=full.scale[0], high=full.scale[1]) if full.scale else None,
        unit=full.unit or unit,
        weight=None if full.weight == 1 else full.weight,
        hidden=full.hidden,
        yes_no=full.yes_no,
    )
    for level in full.levels:
        set_cell(message.levels.add(), level, f"criteria[{name!r}]", "levels")
    for parent, levels in (full.only_for or {}).items():
        if message.HasField("only_for"):
            raise invalid(f"criteria[{name!r}]", "only_for takes one attribute")
        message.only_for.criterion = str(parent)
        for each in levels if is_list(levels) else [levels]:
            set_cell(message.only_for.levels.add(), each, f"criteria[{name!r}]", "only_for")
    return message
