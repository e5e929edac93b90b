"""Alternatives and the values in their cells."""

from collections.abc import Iterable, Sequence
from urllib.parse import urlsplit

from google.protobuf import struct_pb2

from druthers.service.errors import invalid, quoted
from druthers.v1.study_pb2 import Alternative, Criterion, CriterionKind

Value = float | str

LONGEST_TEXT = 256
LONGEST_URL = 2048
# Keeps sums and differences of values finite.
LARGEST_NUMBER = 1e100


def check_text(text: str, field: str, longest: int = LONGEST_TEXT, *, required: bool = False) -> None:
    if required and not text:
        raise invalid(field, "is required")
    if len(text) > longest:
        raise invalid(field, f"{quoted(text)} is longer than {longest:,} characters")


def read(cell: struct_pb2.Value) -> Value | None:
    """A cell's number or label, or None if it is unknown. Raises ValueError with what is wrong with it."""
    match cell.WhichOneof("kind"):
        case "number_value":
            if not abs(cell.number_value) <= LARGEST_NUMBER:
                raise ValueError(f"{cell.number_value} is not a finite number of at most {LARGEST_NUMBER:g} in size")
            return cell.number_value
        case "string_value":
            if len(cell.string_value) > LONGEST_TEXT:
                raise ValueError(f"{quoted(cell.string_value)} is longer than {LONGEST_TEXT} characters")
            return cell.string_value
        case "bool_value":
            cell.number_value = float(cell.bool_value)
            return cell.number_value
        case "list_value" | "struct_value":
            raise ValueError("holds a list or an object, not a number or a label")
    return None


def cell_of(value: Value) -> struct_pb2.Value:
    return struct_pb2.Value(string_value=value) if isinstance(value, str) else struct_pb2.Value(number_value=value)


def levels_of(criterion: Criterion) -> list[Value]:
    return [level.string_value if level.HasField("string_value") else level.number_value for level in criterion.levels]


def is_labelled(criterion: Criterion) -> bool:
    """Whether its values must be among its levels, as opposed to any numbers."""
    category = criterion.kind == CriterionKind.CRITERION_KIND_CATEGORY
    return category or any(level.HasField("string_value") for level in criterion.levels)


class Columns:
    """The different values in each column of some alternatives, checked cell by cell as they are gathered."""

    def __init__(self, criteria: Sequence[Criterion], alternatives: Sequence[tuple[str, Alternative]]) -> None:
        """Each alternative comes with the path of its field in the request."""
        self._criteria, self._alternatives = criteria, alternatives
        self.counts: dict[str, dict[Value, int]] = {criterion.name: {} for criterion in criteria}
        for field, alternative in alternatives:
            self._gather(field, alternative)

    def __del__(self) -> None:
        """A column at a time. Freeing millions of values in one step would keep the interpreter from other threads."""
        while self.counts:
            self.counts.popitem()

    def check_against_criteria(self) -> None:
        """Every value must be a number or a level, as its criterion demands."""
        for criterion in self._criteria:
            labelled, levels = is_labelled(criterion), set(levels_of(criterion))
            for value in self.counts[criterion.name]:
                if labelled and value not in levels:
                    some = ", ".join(map(quoted, levels_of(criterion)[:5])) + (", ..." if len(levels) > 5 else "")
                    raise self.fault(criterion.name, value, f"is not one of the levels ({some})")
                if not labelled and isinstance(value, str):
                    raise self.fault(criterion.name, value, "is text, but this criterion takes numbers")

    def fault(self, column: str, value: Value, problem: str) -> Exception:
        """Names the first alternative that has the value."""
        field, alternative = next(
            (field, alternative)
            for field, alternative in self._alternatives
            if column in alternative.values.fields and read(alternative.values.fields[column]) == value
        )
        return _cell_error(field, alternative.id, column, f"{quoted(value)} {problem}")

    def _gather(self, field: str, alternative: Alternative) -> None:
        row = alternative.id
        check_text(row, f"{field}.id")
        if alternative.image_url:
            _check_url(alternative.image_url, f"{field}.image_url")
        cells = alternative.values.fields
        for column in list(cells):
            if (counts := self.counts.get(column)) is None:
                raise _cell_error(field, row, column, "the study has no such criterion")
            try:
                value = read(cells[column])
            except ValueError as problem:
                raise _cell_error(field, row, column, str(problem)) from None
            if value is None:
                del cells[column]
            else:
                counts[value] = counts.get(value, 0) + 1


def numbered(field: str, alternatives: Iterable[Alternative]) -> list[tuple[str, Alternative]]:
    """Alternatives with their fields' paths. Each must have an id of its own."""
    paths, seen = [], set()
    for index, alternative in enumerate(alternatives):
        path = f"{field}[{index}]"
        check_text(alternative.id, f"{path}.id", required=True)
        if alternative.id in seen:
            raise invalid(f"{path}.id", f"{quoted(alternative.id)} is there twice")
        seen.add(alternative.id)
        paths.append((path, alternative))
    return paths


def _cell_error(field: str, row: str, column: str, problem: str) -> Exception:
    return invalid(f"{field}.values", f"row {quoted(row)}, column {quoted(column)}: {problem}")


def _check_url(url: str, field: str) -> None:
    check_text(url, field, LONGEST_URL)
    try:
        allowed = urlsplit(url).scheme in ("http", "https")
    except ValueError:
        allowed = False
    if not allowed:
        raise invalid(field, f"{quoted(url)} is not an http or https URL")
