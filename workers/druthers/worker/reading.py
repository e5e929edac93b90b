"""From the API's messages to the engine's types."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import torch
from google.protobuf import struct_pb2
from torch import Tensor

from druthers import engine
from druthers.engine.model.answers import Row, Value
from druthers.engine.spaces.space import Space
from druthers.store.rows import label_code
from druthers.v1 import session_pb2
from druthers.v1 import study_pb2 as api

OUTCOMES = {
    session_pb2.OUTCOME_TIE: engine.Outcome.TIE,
    session_pb2.OUTCOME_SKIP: engine.Outcome.SKIP,
    session_pb2.OUTCOME_NONE: engine.Outcome.NONE,
}


def study_of(
    study: api.Study, alternatives: Iterable[api.Alternative], profiles: list[list[int]], device: torch.device
) -> engine.Study:
    criteria = criteria_of(study)
    space: Space
    if study.alternative_count:
        rows = {alternative.id: row_of(criteria, alternative) for alternative in alternatives}
        space = engine.Catalogue(criteria, rows, device)
    else:
        rules = [{name: _value(cell) for name, cell in rule.fields.items()} for rule in study.prohibited]
        space = engine.Profiles(criteria, rules, profiles, device)
    return engine.Study(space, settings_of(study.settings))


def unpack_rows(
    criteria: Sequence[engine.Criterion], rows: Mapping[bytes, bytes], device: torch.device
) -> tuple[list[str], Tensor]:
    """The ids and the positions [N, J] of the store's packed rows."""
    positions = np.frombuffer(bytearray().join(rows.values()), "<f8").reshape(-1, len(criteria))
    for criterion, column in zip(criteria, positions.T, strict=True):
        if criterion.labelled:
            codes = np.array([label_code(level) if isinstance(level, str) else level for level in criterion.levels])
            order, known = codes.argsort(), ~np.isnan(column)
            column[known] = order[codes[order].searchsorted(column[known])]
    return list(map(bytes.decode, rows)), torch.from_numpy(positions).to(device)


def criteria_of(study: api.Study) -> list[engine.Criterion]:
    return list(map(_criterion, study.criteria))


def row_of(criteria: Sequence[engine.Criterion], alternative: api.Alternative) -> Row:
    cells = alternative.values.fields
    return tuple(_value(cells[c.name]) if c.name in cells else None for c in criteria)


def answer_of(criteria: Sequence[engine.Criterion], answer: session_pb2.Answer) -> engine.Answer:
    """The options are put in order of id, since the sides on which they were shown must not count."""
    options = sorted(answer.question.options, key=lambda option: option.id)
    outcome = OUTCOMES.get(answer.outcome) or [option.id for option in options].index(answer.option_id)
    rows = tuple(row_of(criteria, option) for option in options)
    return engine.Answer(rows, outcome, answer.question.none_option, answer.recorded)


def _criterion(criterion: api.Criterion) -> engine.Criterion:
    scale = criterion.scale
    return engine.Criterion(
        criterion.name,
        _word(api.CriterionKind.Name(criterion.kind), "CRITERION_KIND_"),
        tuple(map(_value, criterion.levels)),
        scale.low,
        scale.high,
        scale.average,
        scale.distinct_values,
        (scale.typical_low, scale.typical_high) if scale.HasField("typical_low") else None,
    )


def settings_of(settings: api.Settings) -> engine.Settings:
    given = {field.name: value for field, value in settings.ListFields() if field.name != "seed"}
    given["goal"] = _word(api.Goal.Name(settings.goal), "GOAL_")
    given["policy"] = _word(api.Policy.Name(settings.policy), "POLICY_")
    given["inference"] = _word(api.Inference.Name(settings.inference), "INFERENCE_")
    return engine.Settings(**given)


def _word(constant: str, prefix: str) -> str:
    return constant.removeprefix(prefix).lower().replace("_", "-")


def _value(cell: struct_pb2.Value) -> Value:
    return cell.string_value if cell.HasField("string_value") else cell.number_value
