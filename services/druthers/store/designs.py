"""The rules of a study that generates profiles, as the service and the workers both read them."""

from druthers.store.rows import Value, value_of
from druthers.v1.study_pb2 import Criterion, Study

Rule = dict[str, Value | None]
"""A combination of levels that is never shown. None stands for a blank."""


def choices_of(criterion: Criterion) -> list[Value | None]:
    """What a profile can have for it, in the order that its id counts by."""
    levels: list[Value | None] = list(map(value_of, criterion.levels))
    return [*levels, None] if criterion.HasField("only_for") else levels


def rules_of(study: Study) -> list[Rule]:
    """The prohibited combinations, then those that keep an attribute to the profiles which it is for."""
    rules: list[Rule] = [{name: value_of(cell) for name, cell in rule.fields.items()} for rule in study.prohibited]
    criteria = {criterion.name: criterion for criterion in study.criteria}
    for criterion in study.criteria:
        if criterion.HasField("only_for"):
            parent, having = criterion.only_for.criterion, set(map(value_of, criterion.only_for.levels))
            *levels, blank = choices_of(criterion)
            for choice in choices_of(criteria[parent]):
                rules += [{parent: choice, criterion.name: each} for each in ([blank] if choice in having else levels)]
    return rules
