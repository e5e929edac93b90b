"""Resource names, and the only place that puts them together or takes them apart.

Nothing here refuses a name. That is left to the service, so that every caller gets the same message.
"""

import re

ID = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}"
STUDY = re.compile(f"studies/({ID})")
SESSION = re.compile(f"studies/({ID})/sessions/({ID})")
POPULATION = re.compile(f"studies/({ID})/populations/([1-9][0-9]{{0,8}})")


def study(study_id: str) -> str:
    return f"studies/{study_id}"


def session(study_name: str, session_id: str) -> str:
    return f"{study_name}/sessions/{session_id}"


def population(study_name: str, version: int) -> str:
    """Empty for version 0, which stands for the default prior."""
    return f"{study_name}/populations/{version}" if version else ""


def is_session(name: str) -> bool:
    """Whether it is meant as a session's name, even if its ids are not valid."""
    return "/sessions/" in name


def is_population(name: str) -> bool:
    """Whether it is meant as a population's name, even if its id or version is not valid."""
    return "/populations/" in name


def study_of(name: str) -> str:
    """The name of the study that holds a session or a population. A study's name stays as it is."""
    return "/".join(name.split("/")[:2])


def id_of(name: str) -> str:
    """A study's or a session's own id."""
    return name.rpartition("/")[2]
