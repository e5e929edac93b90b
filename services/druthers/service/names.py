"""Resource names, and the only place that takes them apart."""

import re

from druthers.service.errors import invalid, quoted

ID = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}"


def study(study_id: str) -> str:
    return f"studies/{study_id}"


def session(study_name: str, session_id: str) -> str:
    return f"{study_name}/sessions/{session_id}"


def population(study_name: str, version: int) -> str:
    """Empty for version 0, which stands for the default prior."""
    return f"{study_name}/populations/{version}" if version else ""


def parse_study(name: str, field: str = "name") -> str:
    return _parse(f"studies/({ID})", "studies/{id}", name, field)[0]


def parse_session(name: str) -> tuple[str, str]:
    study_id, session_id = _parse(f"studies/({ID})/sessions/({ID})", "studies/{id}/sessions/{id}", name, "name")
    return study_id, session_id


def parse_population(name: str, field: str = "name") -> tuple[str, int]:
    pattern = f"studies/({ID})/populations/([1-9][0-9]{{0,8}})"
    study_id, version = _parse(pattern, "studies/{id}/populations/{version}", name, field)
    return study_id, int(version)


def check_id(chosen: str, field: str) -> str:
    if not re.fullmatch(ID, chosen):
        raise invalid(
            field, f"{quoted(chosen)} is not up to 63 letters, digits, '_', '-' and '.', with a letter or digit first"
        )
    return chosen


def _parse(pattern: str, form: str, name: str, field: str) -> tuple[str, ...]:
    if match := re.fullmatch(pattern, name):
        return match.groups()
    raise invalid(field, f"{quoted(name)} is not of the form {form}")
