"""Results as tidy rows: one observation a row, one variable a column."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from druthers.client.types import Alternative, Answer, Estimate, Outcome, Ranked, Respondent, Value, WillingnessToPay

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, object]
Result = Alternative | Answer | Respondent | WillingnessToPay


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
                yield _beside({"id": result.id, **place}, result)
            case Alternative():
                yield _beside({"id": result.id}, result)
            case Answer():
                yield from _answer_rows(number, result)
            case Respondent():
                for row in worth_rows(result.importances, result.curves):
                    yield {"session": result.session, **row, "p_random": result.p_random}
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
        context = {"none_option": answer.none_option, "recorded": answer.recorded, "time": answer.time.isoformat()}
        yield _beside(said | context | ({"weight": answer.weight} if answer.weight else {}), option)


def _beside(row: Mapping[str, object], alternative: Alternative) -> Row:
    """A criterion or detail that is named like another column gets underscores after its name."""
    texts = {name: text for name in ("title", "url", "group") if (text := getattr(alternative, name))}
    joined, values = {**row, **texts}, {**alternative.values, **alternative.details}
    for name, value in values.items():
        column = name
        while column in joined or column == "session" or (column != name and column in values):
            column += "_"
        joined[column] = value
    return joined
