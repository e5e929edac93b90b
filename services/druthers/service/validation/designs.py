"""Studies that generate profiles from attribute levels."""

from collections.abc import Iterator
from itertools import islice

from druthers.service.errors import invalid, over_limit, quoted
from druthers.service.validation.values import levels_of, read
from druthers.v1.study_pb2 import Study

MOST_RULES = 1000
PROFILES_KEPT = 64
# Whether any profile is allowed is as hard as satisfiability, so the search has to be able to give up.
MOST_STEPS = 1_000_000

Rule = dict[int, int]
"""Criterion index to level index."""


def allowed_profiles(study: Study) -> list[list[int]]:
    """Some profiles that no rule prohibits, and enough for a question."""
    if len(study.prohibited) > MOST_RULES:
        raise over_limit("study.prohibited", len(study.prohibited), MOST_RULES, "prohibited combinations")
    rules = [_rule(study, index) for index in range(len(study.prohibited))]
    sizes = [len(criterion.levels) for criterion in study.criteria]
    found = list(islice(_search(sizes, rules), PROFILES_KEPT))
    if not found:
        raise invalid("study.prohibited", "every combination of levels is prohibited, or too nearly so to find one")
    if len(found) < (needed := study.settings.options_per_question):
        field = "study.prohibited" if rules else "study.settings.options_per_question"
        raise invalid(field, f"a question needs {needed} different profiles, but only {len(found)} can be shown")
    return found


def _rule(study: Study, index: int) -> Rule:
    field = f"study.prohibited[{index}]"
    numbers = {criterion.name: number for number, criterion in enumerate(study.criteria)}
    rule = {}
    for name, cell in study.prohibited[index].fields.items():
        if name not in numbers:
            raise invalid(field, f"the study has no criterion {quoted(name)}")
        try:
            rule[numbers[name]] = levels_of(study.criteria[numbers[name]]).index(read(cell))  # type: ignore[arg-type]
        except ValueError:
            raise invalid(field, f"the value for {quoted(name)} is not one of its levels") from None
    if not rule:
        raise invalid(field, "names no level, so it would prohibit everything")
    return rule


def _search(sizes: list[int], rules: list[Rule]) -> Iterator[list[int]]:
    """Backtracks over the criteria, the most constrained first, so that a dead end is met once and early."""
    order = sorted(range(len(sizes)), key=lambda criterion: -sum(criterion in rule for rule in rules))
    closing: dict[tuple[int, int], list[Rule]] = {}
    for rule in rules:
        last = max(rule, key=order.index)
        closing.setdefault((last, rule[last]), []).append(rule)
    profile, steps = [0] * len(sizes), 0

    def extend(depth: int) -> Iterator[list[int]]:
        nonlocal steps
        if depth == len(order):
            yield list(profile)
            return
        for level in range(sizes[order[depth]]):
            profile[order[depth]] = level
            relevant = closing.get((order[depth], level), [])
            steps += 1 + len(relevant)
            if steps > MOST_STEPS:
                return
            if not any(all(profile[criterion] == rule[criterion] for criterion in rule) for rule in relevant):
                yield from extend(depth + 1)

    return extend(0)
