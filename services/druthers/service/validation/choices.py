"""What a person said, and the items that a request refers to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Sized
from functools import partial

from druthers.service.call import Call
from druthers.service.errors import invalid, quoted
from druthers.service.validation.values import Columns, Items, check_text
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
        options = ", ".join(quoted(option.id) for option in question.options[:6]) + ", ..." * (
            len(question.options) > 6
        )
        raise invalid(f"{prefix}option_id", f"{quoted(option_id)} is not one of the options ({options})")
    if outcome == Outcome.OUTCOME_NONE and not question.none_option:
        raise invalid(f"{prefix}outcome", '"none" was not offered')
    answer = Answer(question=question, outcome=outcome, option_id=option_id)
    answer.create_time.GetCurrentTime()
    return answer


async def resolve(
    store: Store, call: Call, record: StudyRecord, items: Items, *, skip_missing: bool = False
) -> list[str]:
    """Fills in each item that is only an id. Checks the others, and fills in the hidden values that they lack.

    Returns the ids that `skip_missing` passed over.
    """
    values = values_in(items, record)
    wanting = await call.offload(partial(_check_described, record, items), values)
    stored = await store.catalogues.alternatives(record, list(wanting))
    return await call.offload(partial(_fill_in, record, wanting, stored, skip_missing), values if wanting else 0)


def values_in(items: Sized, record: StudyRecord) -> int:
    """What it costs to go through these items once they are filled in, as `Call.offload` counts."""
    return len(items) * (len(record.message.criteria) + len(record.message.detail_names))


def _check_described(record: StudyRecord, items: Items) -> dict[str, Items]:
    """Returns the items that want something from the catalogue, by id."""
    described = [(field, item) for field, item in items if is_described(item)]
    Columns(record.message.criteria, described).check_against_criteria(any_labels=record.has_catalogue)
    wanting, hidden = defaultdict(list), record.hidden
    for field, item in items:
        if not is_described(item):
            check_text(item.id, f"{field}.id", required=True)
        elif all(name in item.values.fields or name in item.vectors for name in hidden):
            continue
        wanting[item.id].append((field, item))
    return wanting


def _fill_in(record: StudyRecord, wanting: Mapping[str, Items], stored: Mapping[str, bytes], skip: bool) -> list[str]:
    missing: dict[str, None] = {}
    hidden = record.hidden
    for name, items in wanting.items():
        if record.has_catalogue:
            found = Alternative.FromString(stored[name]) if name in stored else None
        else:
            found = _profile(record.message, name)
        for field, item in items:
            if is_described(item):
                _add_hidden(item, found or Alternative(), hidden)
            elif found:
                item.CopyFrom(found)
                item.values.SetInParent()
            elif skip:
                missing[name] = None
            else:
                raise invalid(f"{field}.id", f"{quoted(name)} is not in the study; give its values")
    return list(missing)


def is_described(item: Alternative) -> bool:
    return item.HasField("values") or bool(item.vectors)


def _add_hidden(item: Alternative, stored: Alternative, hidden: Sequence[str]) -> None:
    """So that a question's option, sent back as it came, stands for the whole alternative."""
    for name in hidden:
        if name in stored.vectors and name not in item.vectors:
            item.vectors[name].CopyFrom(stored.vectors[name])
        elif name in stored.values.fields and name not in item.values.fields:
            item.values.fields[name].CopyFrom(stored.values.fields[name])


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
