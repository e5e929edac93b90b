"""What a person said, and the items that a request refers to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from druthers.service.call import Call
from druthers.service.errors import invalid, quoted
from druthers.service.validation.values import Columns, check_text
from druthers.store.records import StudyRecord
from druthers.store.store import Store
from druthers.v1.session_pb2 import Answer, Outcome, Question
from druthers.v1.study_pb2 import Alternative, Study


def answer_to(question: Question, outcome: Outcome.ValueType, option_id: str, prefix: str = "") -> Answer:
    """`prefix` is the path of the message that holds `outcome` and `option_id`."""
    if option_id and not outcome:
        outcome = Outcome.OUTCOME_CHOICE
    if not outcome or outcome not in Outcome.values():
        raise invalid(f"{prefix}outcome", "name an option, or give a tie, a skip or none")
    if outcome != Outcome.OUTCOME_CHOICE and option_id:
        raise invalid(f"{prefix}option_id", "goes with a choice only")
    if outcome == Outcome.OUTCOME_CHOICE and all(option.id != option_id for option in question.options):
        options = ", ".join(quoted(option.id) for option in question.options)
        raise invalid(f"{prefix}option_id", f"{quoted(option_id)} is not one of the options ({options})")
    if outcome == Outcome.OUTCOME_NONE and not question.none_option:
        raise invalid(f"{prefix}outcome", '"none" was not offered')
    answer = Answer(question=question, outcome=outcome, option_id=option_id)
    answer.create_time.GetCurrentTime()
    return answer


async def resolve(store: Store, call: Call, record: StudyRecord, items: Sequence[tuple[str, Alternative]]) -> None:
    """Fills in each item that is only an id, and checks the values of the others. Items come with their paths."""
    study, values = record.message, len(items) * len(record.message.criteria)
    named = await call.offload(partial(_check_described, study, items), values)
    stored = await store.catalogues.alternatives(record, list(named))
    await call.offload(partial(_fill_in, study, named, stored), values if named else 0)


def _check_described(
    study: Study, items: Sequence[tuple[str, Alternative]]
) -> dict[str, list[tuple[str, Alternative]]]:
    """Returns the other items, by id."""
    described = [(field, item) for field, item in items if item.HasField("values")]
    Columns(study.criteria, described).check_against_criteria()
    named = defaultdict(list)
    for field, item in items:
        if not item.HasField("values"):
            check_text(item.id, f"{field}.id", required=True)
            named[item.id].append((field, item))
    return named


def _fill_in(study: Study, named: Mapping[str, list[tuple[str, Alternative]]], stored: Mapping[str, bytes]) -> None:
    for name, items in named.items():
        if study.alternative_count:
            found = Alternative.FromString(stored[name]) if name in stored else None
        else:
            found = _profile(study, name)
        for field, item in items:
            if found is None:
                raise invalid(f"{field}.id", f"{quoted(name)} is not in the study; give its values")
            item.CopyFrom(found)


def _profile(study: Study, name: str) -> Alternative | None:
    indices = name.split("-")
    if len(indices) != len(study.criteria):
        return None
    profile = Alternative(id=name)
    for criterion, index in zip(study.criteria, indices, strict=True):
        if not (index.isascii() and index.isdigit() and int(index) < len(criterion.levels)):
            return None
        profile.values.fields[criterion.name].CopyFrom(criterion.levels[int(index)])
    return profile
