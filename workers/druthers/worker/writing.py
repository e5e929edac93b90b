"""From the engine's types to the API's messages."""

from collections.abc import Mapping, Sequence

from google.protobuf import struct_pb2

from druthers import engine
from druthers.engine.model.answers import Row, Value
from druthers.engine.summaries.estimates import Estimate
from druthers.engine.summaries.preferences import Preference
from druthers.engine.summaries.ranking import Ranked
from druthers.v1 import estimates_pb2, session_pb2, study_pb2
from druthers.worker.reasons import ranking_reason


def alternative(criteria: Sequence[engine.Criterion], name: str, row: Row, image_url: str) -> study_pb2.Alternative:
    message = study_pb2.Alternative(id=name, image_url=image_url)
    message.values.SetInParent()
    message.values.update({c.name: value for c, value in zip(criteria, row, strict=True) if value is not None})
    return message


def cell(value: Value) -> struct_pb2.Value:
    return struct_pb2.Value(string_value=value) if isinstance(value, str) else struct_pb2.Value(number_value=value)


def estimate(found: Estimate) -> estimates_pb2.Estimate:
    return estimates_pb2.Estimate(mean=found.mean, low=found.low, high=found.high)


def preference(found: Preference) -> estimates_pb2.Preference:
    curve = [estimates_pb2.CurvePoint(at=cell(at), worth=estimate(worth)) for at, worth in found.curve]
    return estimates_pb2.Preference(criterion=found.criterion, importance=estimate(found.importance), curve=curve)


def ranked(
    criteria: Sequence[engine.Criterion], found: Ranked, images: Mapping[str, str]
) -> session_pb2.RankedAlternative:
    message = session_pb2.RankedAlternative(
        alternative=alternative(criteria, found.id, found.row, images.get(found.id, "")),
        value=estimate(found.value),
        p_best=found.p_best,
    )
    if details := found.details:
        contributions = dict(zip((criterion.name for criterion in criteria), details.contributions, strict=True))
        message.contributions.update(contributions)
        message.reason = ranking_reason(contributions)
        message.rank_acceptabilities.extend(details.rank_acceptabilities)
        message.win_probabilities.extend(details.winning_indices)
    return message
