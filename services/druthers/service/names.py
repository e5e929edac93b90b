"""Resource names in requests: `druthers.names`, with a refusal for each name that is not of its form."""

import re

from druthers.names import ID, POPULATION, SESSION, STUDY, population, session, study
from druthers.service.errors import invalid, quoted

__all__ = ["ID", "check_id", "parse_population", "parse_session", "parse_study", "population", "session", "study"]


def parse_study(name: str, field: str = "name") -> str:
    return _parse(STUDY, "studies/{id}", name, field)[0]


def parse_session(name: str, field: str = "name") -> tuple[str, str]:
    study_id, session_id = _parse(SESSION, "studies/{id}/sessions/{id}", name, field)
    return study_id, session_id


def parse_population(name: str, field: str = "name") -> tuple[str, int]:
    study_id, version = _parse(POPULATION, "studies/{id}/populations/{version}", name, field)
    return study_id, int(version)


def check_id(chosen: str, field: str) -> str:
    if not re.fullmatch(ID, chosen):
        raise invalid(
            field, f"{quoted(chosen)} is not up to 63 letters, digits, '_', '-' and '.', with a letter or digit first"
        )
    return chosen


def _parse(pattern: re.Pattern[str], form: str, name: str, field: str) -> tuple[str, ...]:
    if match := pattern.fullmatch(name):
        return match.groups()
    raise invalid(field, f"{quoted(name)} is not of the form {form}")
