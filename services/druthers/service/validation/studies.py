"""Whole studies, new and changed."""

from collections.abc import Collection, Sequence

from druthers.service.errors import invalid, over_limit, quoted
from druthers.service.validation import criteria
from druthers.service.validation.designs import allowed_profiles
from druthers.service.validation.paper import check_paper_limits
from druthers.service.validation.settings import settle_settings
from druthers.service.validation.values import Columns, check_text, numbered
from druthers.v1.study_pb2 import Alternative, Study, UpdateAlternativesRequest

MOST_ALTERNATIVES = 100_000


def check_count(count: int, field: str = "alternatives") -> None:
    if count > MOST_ALTERNATIVES:
        raise over_limit(field, count, MOST_ALTERNATIVES, "alternatives")


def new_study(draft: Study, alternatives: Sequence[Alternative]) -> tuple[Study, list[list[int]]]:
    """The study as it is stored, and if it generates profiles, some that it allows."""
    study = Study(title=draft.title, criteria=draft.criteria, settings=draft.settings, prohibited=draft.prohibited)
    study.alternative_count, study.revision = len(alternatives), 1
    study.create_time.GetCurrentTime()
    check_text(study.title, "study.title")
    settle_settings(study.settings)
    criteria.check_criteria(study.criteria)
    if alternatives:
        _check_enough(study)
        if study.prohibited:
            raise invalid("study.prohibited", "is for generated profiles; leave unwanted alternatives out instead")
    elif bare := [criterion.name for criterion in study.criteria if not criterion.levels]:
        raise invalid("alternatives", f"there are none, and {quoted(bare[0])} has no levels to generate profiles from")
    columns = Columns(study.criteria, numbered("alternatives", alternatives))
    criteria.settle(study.criteria, columns, generated=not alternatives)
    criteria.check_size(study)
    check_paper_limits(study)
    return study, [] if alternatives else allowed_profiles(study)


def next_revision(current: Study, request: UpdateAlternativesRequest, existing: Collection[str]) -> Study:
    """`existing` holds those of the request's ids that are in the catalogue now."""
    study = Study()
    study.CopyFrom(current)
    put = numbered("alternatives", request.alternatives)
    put_ids = {alternative.id for alternative in request.alternatives}
    for index, name in enumerate(request.remove_ids):
        if name in put_ids:
            raise invalid(f"remove_ids[{index}]", f"{quoted(name)} is also among the alternatives to add")
        if name not in existing:
            raise invalid(f"remove_ids[{index}]", f"{quoted(name)} is not in the catalogue")
    study.revision += 1
    study.alternative_count += sum(name not in existing for name in put_ids) - len(set(request.remove_ids))
    check_count(study.alternative_count)
    _check_enough(study)
    criteria.extend(study.criteria, Columns(study.criteria, put))
    criteria.check_size(study)
    check_paper_limits(study)
    return study


def _check_enough(study: Study) -> None:
    count, needed = study.alternative_count, study.settings.options_per_question
    if count < needed:
        raise invalid("alternatives", f"a question needs {needed} alternatives, but the catalogue would have {count}")
