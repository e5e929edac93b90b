"""Whole studies, new and changed."""

from collections.abc import Sequence

from druthers.service.errors import ApiError, invalid, over_limit, quoted
from druthers.service.validation import criteria, paper
from druthers.service.validation.designs import allowed_profiles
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
        check_catalogue_size(study, len(alternatives))
        if study.prohibited:
            raise invalid("study.prohibited", "is for generated profiles; leave unwanted alternatives out instead")
    elif bare := [criterion.name for criterion in study.criteria if not criterion.levels]:
        raise invalid("alternatives", f"there are none, and {quoted(bare[0])} has no levels to generate profiles from")
    columns = Columns(study.criteria, numbered("alternatives", alternatives))
    criteria.settle(study.criteria, columns, generated=not alternatives)
    criteria.check_size(study)
    paper.check_paper_limits(study)
    return study, [] if alternatives else allowed_profiles(study)


def revised_study(current: Study, request: UpdateAlternativesRequest) -> Study:
    """With the criteria that the new alternatives need. The store sets the count and the revision."""
    study = Study()
    study.CopyFrom(current)
    put = numbered("alternatives", request.alternatives)
    put_ids = {alternative.id for _, alternative in put}
    for index, name in enumerate(request.remove_ids):
        if name in put_ids:
            raise invalid(f"remove_ids[{index}]", f"{quoted(name)} is also among the alternatives to add")
    criteria.extend(study.criteria, Columns(study.criteria, put))
    criteria.check_size(study)
    paper.check_paper_limits(study)
    return study


def not_in_catalogue(remove_ids: Sequence[str], name: str) -> ApiError:
    return invalid(f"remove_ids[{list(remove_ids).index(name)}]", f"{quoted(name)} is not in the catalogue")


def allowed_sizes(study: Study) -> range:
    most = paper.MOST_ALTERNATIVES.get(study.settings.policy, MOST_ALTERNATIVES)
    return range(study.settings.options_per_question, most + 1)


def check_catalogue_size(study: Study, count: int) -> None:
    sizes = allowed_sizes(study)
    check_count(count)
    if count < sizes[0]:
        raise invalid("alternatives", f"a question needs {sizes[0]} alternatives, but the catalogue would have {count}")
    if count > sizes[-1]:
        raise over_limit("study.settings.policy", count, sizes[-1], "alternatives with this policy")
