"""Criteria, and the levels and scales that they take from the first values."""

import math
from collections.abc import Sequence

from druthers.service.errors import invalid, over_limit, quoted
from druthers.service.validation.values import (
    LARGEST_NUMBER,
    Columns,
    Value,
    cell_of,
    check_text,
    is_labelled,
    levels_of,
    read,
)
from druthers.v1.study_pb2 import Criterion, CriterionKind, Scale, Study

MOST_CRITERIA, MOST_PARAMETERS = 64, 512
DEFAULT_SEGMENTS, MOST_SEGMENTS = 6, 32
KNOWN_ORDERS = (["no", "yes"], ["false", "true"], ["low", "mid", "high"], ["low", "medium", "high"])


def check_criteria(criteria: Sequence[Criterion]) -> None:
    if not criteria:
        raise invalid("study.criteria", "at least one criterion is required")
    if len(criteria) > MOST_CRITERIA:
        raise over_limit("study.criteria", len(criteria), MOST_CRITERIA, "criteria")
    for index, criterion in enumerate(criteria):
        field = f"study.criteria[{index}]"
        check_text(criterion.name, f"{field}.name", required=True)
        check_text(criterion.unit, f"{field}.unit", 32)
        if any(criterion.name == earlier.name for earlier in criteria[:index]):
            raise invalid(f"{field}.name", f"{quoted(criterion.name)} is there twice")
        if not criterion.kind or criterion.kind not in CriterionKind.values():
            raise invalid(f"{field}.kind", f"{quoted(criterion.name)} must be max, min, category or free")
        _check_levels(criterion, f"{field}.levels")
        if criterion.HasField("scale") and not -LARGEST_NUMBER <= criterion.scale.low <= criterion.scale.high:
            raise invalid(f"{field}.scale", "low must be finite and no more than high")
        if not criterion.scale.high <= LARGEST_NUMBER:
            raise invalid(f"{field}.scale", "high must be finite")


def settle(criteria: Sequence[Criterion], columns: Columns) -> None:
    """Gives each criterion of a new study its levels and its scale."""
    for index, criterion in enumerate(criteria):
        counts = columns.counts[criterion.name]
        if not (counts or criterion.levels or (criterion.HasField("scale") and not is_labelled(criterion))):
            raise invalid(f"study.criteria[{index}]", f"no alternative has a value for {quoted(criterion.name)}")
        if criterion.kind == CriterionKind.CRITERION_KIND_CATEGORY:
            _add_levels(criterion, counts)
        elif not criterion.levels and counts and all(isinstance(value, str) for value in counts):
            criterion.levels.extend(map(cell_of, _known_order(criterion.name, columns)))
    columns.check_against_criteria()
    for criterion in criteria:
        criterion.scale.CopyFrom(_scale(criterion, columns.counts[criterion.name]))
    if all(criterion.scale.low == criterion.scale.high for criterion in criteria):
        raise invalid("study.criteria", "every criterion is constant, so there is nothing to prefer")


def extend(criteria: Sequence[Criterion], columns: Columns) -> None:
    """Makes room for new alternatives in the two ways that leave the meaning of earlier answers alone."""
    for criterion in criteria:
        if criterion.kind == CriterionKind.CRITERION_KIND_CATEGORY:
            _add_levels(criterion, columns.counts[criterion.name])
            criterion.scale.CopyFrom(_scale(criterion, {}))
    columns.check_against_criteria()
    for criterion in criteria:
        if criterion.scale.low == criterion.scale.high and not is_labelled(criterion):
            counts: dict[Value, int] = {criterion.scale.low: 1} | columns.counts[criterion.name]
            criterion.ClearField("levels")
            criterion.ClearField("scale")
            criterion.scale.CopyFrom(_scale(criterion, counts))


def parameter_count(study: Study, segments: int | None = None) -> int:
    segments = segments or study.settings.segments or DEFAULT_SEGMENTS
    return sum(
        len(criterion.levels) if is_labelled(criterion) else min(segments, criterion.scale.distinct_values - 1)
        for criterion in study.criteria
    )


def check_size(study: Study) -> None:
    if (count := parameter_count(study)) > MOST_PARAMETERS:
        raise over_limit("study.criteria", count, MOST_PARAMETERS, "model parameters")


def _check_levels(criterion: Criterion, field: str) -> None:
    if len(criterion.levels) > MOST_PARAMETERS:
        raise over_limit(field, len(criterion.levels), MOST_PARAMETERS, "model parameters")
    try:
        levels = [read(level) for level in criterion.levels]
    except ValueError as problem:
        raise invalid(field, f"{quoted(criterion.name)}: {problem}") from None
    if None in levels or len(set(levels)) < len(levels):
        raise invalid(field, f"the levels of {quoted(criterion.name)} must be known and different")


def _add_levels(criterion: Criterion, counts: dict[Value, int]) -> None:
    known = set(levels_of(criterion))
    new = [value for value in counts if value not in known]
    if (count := len(known) + len(new)) > MOST_PARAMETERS:
        raise over_limit(f"category {quoted(criterion.name)}", count, MOST_PARAMETERS, "model parameters")
    criterion.levels.extend(map(cell_of, new))


def _known_order(name: str, columns: Columns) -> list[str]:
    """The whole order that some labels belong to, in their own spelling."""
    labels = list(map(str, columns.counts[name]))
    spelling = {label.casefold(): label for label in labels}
    for order in KNOWN_ORDERS:
        if len(spelling) == len(labels) and spelling.keys() <= set(order):
            # A column with one label stays constant, and has no importance.
            return [spelling.get(word, word) for word in order] if len(labels) > 1 else labels
    raise columns.fault(name, labels[0], "is a label of unknown order: list the levels, or make this a category")


def _scale(criterion: Criterion, counts: dict[Value, int]) -> Scale:
    levels = levels_of(criterion)
    if is_labelled(criterion):
        positions = {level: float(index) for index, level in enumerate(levels)}
    else:
        positions = {value: float(value) for value in (*levels, *counts)}
    spanned = [positions[value] for value in levels or counts]
    if criterion.HasField("scale") and not levels:
        low, high = criterion.scale.low, criterion.scale.high
        distinct = MOST_SEGMENTS + 1 if low < high else 1
    else:
        low, high, distinct = min(spanned), max(spanned), len(spanned)
    weights = counts or dict.fromkeys(levels, 1)
    total = math.fsum(positions[value] * count for value, count in weights.items())
    average = total / sum(weights.values()) if weights else (low + high) / 2
    return Scale(low=low, high=high, average=min(max(average, low), high), distinct_values=distinct)
