"""Results as tidy rows: one observation a row, one variable a column."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from druthers.client.types import (
    Alternative,
    Answer,
    Estimate,
    Outcome,
    Ranked,
    Respondent,
    Utilities,
    Value,
    WillingnessToPay,
)

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, object]
Result = Alternative | Answer | Respondent | Utilities | WillingnessToPay


def to_dataframe(results: Iterable[Result] | Mapping[Any, Estimate]) -> "DataFrame":
    """A list of results, or a mapping of estimates such as importances or shares, as a DataFrame. Needs pandas."""
    from pandas import DataFrame

    if isinstance(results, Mapping):
        if not all(isinstance(estimate, Estimate) for estimate in results.values()):
            raise TypeError('expected one mapping of estimates, such as summary.curves["price"]')
        return DataFrame([vars(estimate) for estimate in results.values()], index=list(results))
    frame = DataFrame(list(tidy_rows(results)))
    return frame.set_index("id") if list(frame.columns[:1]) == ["id"] else frame


def tidy_rows(results: Iterable[Result]) -> Iterator[Row]:
    for number, result in enumerate(results, start=1):
        match result:
            case Ranked(value=value, low=low, high=high, p_best=p_best):
                place = {"rank": number, "value": value, "low": low, "high": high, "p_best": p_best}
                yield _beside({"id": result.id, **place, **_texts(result)}, {**result.values, **result.details})
            case Alternative():
                yield _beside({"id": result.id, **_texts(result)}, {**result.values, **result.details})
            case Answer():
                yield from _answer_rows(number, result)
            case Respondent():
                for row in worth_rows(result.importances, result.curves):
                    yield {"session": result.session, **row, "p_random": result.p_random}
            case Utilities():
                yield from _utility_rows(result)
            case WillingnessToPay():
                yield {"criterion": result.criterion, "base": result.base, "at": result.at, **vars(result.amount)}


def worth_rows(importances: Mapping[str, Estimate], curves: Mapping[str, Mapping[Value, Estimate]]) -> Iterator[Row]:
    for criterion, curve in curves.items():
        for at, worth in curve.items():
            interval = {"worth": worth.mean, "low": worth.low, "high": worth.high}
            yield {"criterion": criterion, "at": at, **interval, "importance": importances[criterion].mean}


def _answer_rows(number: int, answer: Answer) -> Iterator[Row]:
    outcome = answer.chosen.value if isinstance(answer.chosen, Outcome) else "choice"
    for option in answer.options:
        said = {"answer": number, "option": option.id, "chosen": option.id == answer.chosen, "outcome": outcome}
        context: Row = {"none_option": answer.none_option, "recorded": answer.recorded, "time": answer.time.isoformat()}
        if answer.worst:
            said["chosen_worst"] = option.id == answer.worst
        if answer.weight:
            context["choice_weight"] = answer.weight
        # What is no criterion has a prefix, by which `read_survey` can tell.
        shown = {f"option_{name}": text for name, text in _texts(option).items()}
        details = {f"detail:{name}": value for name, value in option.details.items()}
        yield _beside({**said, **context, **shown, **details}, option.values)


def _utility_rows(own: Utilities) -> Iterator[Row]:
    person: Row = {"session": own.session, "weight": own.weight, **({"draw": own.draw} if own.draw else {})}
    for criterion, curve in own.curves.items():
        yield from (person | {"criterion": criterion, "at": at, "utility": worth} for at, worth in curve.items())
    for (criterion, other), grid in own.interactions.items():
        for (at, other_at), worth in grid.items():
            yield person | {"criterion": criterion, "at": at, "utility": worth, "with": other, "with_at": other_at}
    if own.none is not None:
        yield person | {"criterion": "none", "at": None, "utility": own.none}


def _texts(alternative: Alternative) -> dict[str, str]:
    return {name: text for name in ("title", "url", "group") if (text := getattr(alternative, name))}


def _beside(row: Mapping[str, object], values: Mapping[str, object]) -> Row:
    """A value that is named like another column gets underscores after its name."""
    joined = dict(row)
    for name, value in values.items():
        column = name
        while column in joined or column == "session" or (column != name and column in values):
            column += "_"
        joined[column] = value
    return joined
