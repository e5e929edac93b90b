"""From messages to Python values."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import UTC
from typing import Any, cast

from google.protobuf import struct_pb2

from druthers.client import types
from druthers.v1 import estimates_pb2, population_pb2, session_pb2, study_pb2


def value(cell: struct_pb2.Value) -> types.Value:
    if cell.HasField("string_value"):
        return cell.string_value
    if cell.HasField("bool_value"):
        return cell.bool_value
    number = cell.number_value
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def criteria(messages: Sequence[study_pb2.Criterion]) -> dict[str, types.Criterion]:
    return {
        each.name: types.Criterion(
            study_pb2.CriterionKind.Name(each.kind).removeprefix("CRITERION_KIND_").lower(),  # type: ignore[arg-type]
            tuple(map(value, each.levels)),
            (each.scale.low, each.scale.high),
            each.unit,
            weight=each.weight or 1,
            hidden=each.hidden,
            yes_no=each.yes_no,
            only_for={each.only_for.criterion: list(map(value, each.only_for.levels))}
            if each.only_for.levels
            else None,
        )
        for each in messages
    }


def settings(message: study_pb2.Settings) -> types.Settings:
    found: dict[str, object] = {"none_option": False}
    for field, given in message.ListFields():
        choice = field.enum_type and field.enum_type.values_by_number[given].name.partition("_")[2]
        found[field.name] = choice.lower().replace("_", "-") if choice else given
    return cast(types.Settings, found)


def alternative(message: study_pb2.Alternative) -> types.Alternative:
    cells, details = message.values.fields, message.details.fields
    values: dict[str, types.Value | Sequence[types.Value]] = {
        name: list(map(value, cell.list_value.values)) if cell.HasField("list_value") else value(cell)
        for name, cell in sorted(cells.items())
    }
    values |= {name: _as_typed(vector.numbers) for name, vector in sorted(message.vectors.items())}
    return types.Alternative(
        message.id,
        values,
        message.image_url,
        title=message.title,
        url=message.url,
        details={name: value(details[name]) for name in sorted(details)},
        group=message.group,
    )


def _as_typed(numbers: Sequence[float]) -> list[float]:
    """A vector is kept in single precision, where 0.1 would come back as 0.10000000149."""
    short = [float(f"{number:.7g}") for number in numbers]
    return short if array("f", short) == array("f", numbers) else list(numbers)


def question(progress: session_pb2.Progress) -> types.Question | None:
    if not progress.HasField("question"):
        return None
    asked = progress.question
    options = tuple(map(alternative, asked.options))
    place = (progress.answered + 1, progress.max_questions)
    return types.Question(asked.id, options, asked.none_option, asked.reason, *place, asked.ask_worst)


def answer(message: session_pb2.Answer) -> types.Answer:
    chosen = message.option_id or types.Outcome[session_pb2.Outcome.Name(message.outcome).removeprefix("OUTCOME_")]
    options = tuple(map(alternative, message.question.options))
    time, weight, worst = message.create_time.ToDatetime(UTC), message.weight or None, message.worst_id or None
    return types.Answer(options, chosen, message.question.none_option, message.recorded, time, weight, worst)


def estimate(message: estimates_pb2.Estimate) -> types.Estimate:
    return types.Estimate(message.mean, message.low, message.high)


def preferences(messages: Sequence[estimates_pb2.Preference]) -> dict[str, Any]:
    """The fields of `types.Preferences`."""
    return {
        "importances": {each.criterion: estimate(each.importance) for each in messages},
        "curves": {each.criterion: {value(p.at): estimate(p.worth) for p in each.curve} for each in messages},
    }


def ranked(message: session_pb2.RankedAlternative) -> types.Ranked:
    return types.Ranked(
        **vars(alternative(message.alternative)),
        value=message.value.mean,
        low=message.value.low,
        high=message.value.high,
        p_best=message.p_best,
        reason=message.reason,
        contributions=dict(message.contributions) or None,
        rank_acceptabilities=tuple(message.rank_acceptabilities),
        win_probabilities=tuple(message.win_probabilities),
    )


def summary(message: session_pb2.Summary) -> types.Summary:
    stop = session_pb2.StopReason.Name(message.stop_reason).removeprefix("STOP_REASON_").lower()
    return types.Summary(
        **preferences(message.preferences),
        ranking=list(map(ranked, message.ranking)),
        ranking_size=message.ranking_size,
        consistency=message.consistency,
        confidence=message.confidence,
        expected_regret=message.expected_regret,
        stop_reason=stop if message.stop_reason else None,
        trace={point.answers: point.confidence for point in message.trace},
    )


def respondent(message: population_pb2.Respondent) -> types.Respondent:
    return types.Respondent(
        **preferences(message.preferences), session=message.session, p_random=message.p_random, random=message.random
    )


def market(message: population_pb2.SimulateMarketResponse) -> types.Market:
    return types.Market(
        {each.id: estimate(each.share) for each in message.shares},
        estimate(message.none_share) if message.HasField("none_share") else None,
        population_pb2.ShareRule.Name(message.rule).removeprefix("SHARE_RULE_").lower().replace("_", "-"),
        list(message.warnings),
    )


def validation(message: population_pb2.Population) -> types.Validation | None:
    if not message.HasField("validation"):
        return None
    return types.Validation(*(getattr(message.validation, field.name) for field in fields(types.Validation)))


def utilities(page: population_pb2.ListUtilitiesResponse) -> Iterator[types.Utilities]:
    points = [(tuple(point.criteria), tuple(map(value, point.at))) for point in page.points]
    for message in page.utilities:
        grouped: dict[Any, dict[Any, float]] = {}
        for (names, at), utility in zip(points, message.values, strict=True):
            grouped.setdefault(names, {})[at[0] if len(at) == 1 else at] = utility
        yield types.Utilities(
            message.session,
            message.weight,
            message.draw or None,
            curves={names[0]: curve for names, curve in grouped.items() if len(names) == 1},
            interactions={names: grid for names, grid in grouped.items() if len(names) == 2},
            none=grouped[()][()] if () in grouped else None,
        )


def willingness(message: population_pb2.WillingnessToPay) -> types.WillingnessToPay:
    return types.WillingnessToPay(message.criterion, value(message.base), value(message.at), estimate(message.amount))
