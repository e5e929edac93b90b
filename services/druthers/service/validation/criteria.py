"""Criteria, and the levels and scales that they take from the first values."""

from collections.abc import Sequence

from druthers.service.errors import invalid, over_limit, quoted
from druthers.service.validation.scales import scale_of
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
from druthers.v1.study_pb2 import Criterion, CriterionKind, Study

MOST_CRITERIA, MOST_PARAMETERS = 64, 512
DEFAULT_SEGMENTS = 6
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


def settle(criteria: Sequence[Criterion], columns: Columns, *, generated: bool) -> None:
    """Gives each criterion of a new study its levels and its scale."""
    for index, criterion in enumerate(criteria):
        counts = columns.counts[criterion.name]
        if not (counts or criterion.levels or (criterion.HasField("scale") and not is_labelled(criterion))):
            raise invalid(f"study.criteria[{index}]", f"no alternative has a value for {quoted(criterion.name)}")
        if criterion.kind == CriterionKind.CRITERION_KIND_CATEGORY:
            _add_levels(criterion, counts)
        elif generated:
            # Here the levels are listed because they must be, so "yes" before "no" says nothing of their order.
            _set_levels(criterion, _in_known_order(levels_of(criterion)) or levels_of(criterion))
        elif not criterion.levels and counts and all(isinstance(value, str) for value in counts):
            if (levels := _in_known_order(list(counts))) is None:
                problem = "is a label of unknown order: list the levels, or make this a category"
                raise columns.fault(criterion.name, next(iter(counts)), problem)
            _set_levels(criterion, levels)
    columns.check_against_criteria()
    for index, criterion in enumerate(criteria):
        criterion.scale.CopyFrom(scale_of(criterion, columns.counts[criterion.name]))
        if criterion.scale.low == criterion.scale.high and len(columns.counts[criterion.name]) > 1:
            raise invalid(f"study.criteria[{index}]", f"{quoted(criterion.name)} varies, but its scale is one point")
    if all(criterion.scale.low == criterion.scale.high for criterion in criteria):
        raise invalid("study.criteria", "every criterion is constant, so there is nothing to prefer")


def extend(criteria: Sequence[Criterion], columns: Columns) -> None:
    """Makes room for new alternatives in the two ways that leave the meaning of earlier answers alone."""
    for criterion in criteria:
        if criterion.kind == CriterionKind.CRITERION_KIND_CATEGORY:
            _add_levels(criterion, columns.counts[criterion.name])
            if len(criterion.levels) != criterion.scale.distinct_values:
                criterion.scale.CopyFrom(scale_of(criterion, {}))
        elif len(criterion.levels) == 1 and is_labelled(criterion):
            labels = list(dict.fromkeys([*levels_of(criterion), *columns.counts[criterion.name]]))
            _set_levels(criterion, _in_known_order(labels) or labels[:1])
            criterion.scale.CopyFrom(scale_of(criterion, {}))
    columns.check_against_criteria()
    for criterion in criteria:
        if criterion.scale.low == criterion.scale.high and not is_labelled(criterion):
            counts: dict[Value, int] = {criterion.scale.low: 1} | columns.counts[criterion.name]
            criterion.ClearField("levels")
            criterion.ClearField("scale")
            criterion.scale.CopyFrom(scale_of(criterion, counts))


def parameter_count(study: Study, segments: int | None = None) -> int:
    def count(criterion: Criterion) -> int:
        if is_labelled(criterion):
            return len(criterion.levels)
        most = segments or study.settings.segments or len(criterion.levels) or DEFAULT_SEGMENTS
        return min(most, criterion.scale.distinct_values - 1)

    return sum(map(count, study.criteria))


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


def _in_known_order(labels: Sequence[Value]) -> list[Value] | None:
    spelling = {label.casefold(): label for label in labels if isinstance(label, str)}
    for order in KNOWN_ORDERS:
        if len(spelling) == len(labels) and spelling.keys() <= set(order):
            return [spelling[word] for word in order if word in spelling]
    return None


def _set_levels(criterion: Criterion, levels: Sequence[Value]) -> None:
    criterion.ClearField("levels")
    criterion.levels.extend(map(cell_of, levels))
