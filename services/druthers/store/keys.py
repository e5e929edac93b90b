"""Every Redis key. Ids are checked before they get here, and users' own text is never part of a key."""

from dataclasses import dataclass

FORMAT_VERSION = 1

FORMAT = "druthers:format"
ACTIVITY = "druthers:activity"
"""Every session's key, scored by the time of its last change."""
TRASH = "druthers:trash"
"""The keys of deleted studies whose sessions are still being removed."""
DELETIONS = "druthers:deletions"
"""The receipts of recent deletions, which have no other key left to live in."""
FINISHED = "druthers:finished"
"""The channel on which workers announce each job that has ended: its key, a space, and its result if short."""


def study_uids(namespace: str) -> str:
    return f"druthers:namespace:{namespace}:uids"


def study_ids(namespace: str) -> str:
    return f"druthers:namespace:{namespace}:ids"


def backlog(queue: str) -> str:
    return f"druthers:backlog:{queue}"


def workers(queue: str) -> str:
    return f"druthers:workers:{queue}"


def rate(caller: str) -> str:
    return f"druthers:rate:{caller}"


@dataclass(frozen=True)
class Owner:
    """A study or a session: a hash, and the keys that expire around it and go when it goes."""

    key: str

    @property
    def receipts(self) -> str:
        return f"{self.key}:receipts"

    @property
    def derived(self) -> str:
        """Its job and cache keys, scored by when they expire."""
        return f"{self.key}:derived"

    def job(self, digest: str) -> str:
        return f"{self.key}:job:{digest}"


class SessionKeys(Owner):
    @property
    def answers(self) -> str:
        return f"{self.key}:answers"

    def fit(self, digest: str) -> str:
        return f"{self.key}:fit:{digest}"

    def locate(self) -> tuple["StudyKeys", str]:
        study, _, session_id = self.key.rpartition(":session:")
        return StudyKeys(study), session_id


class StudyKeys(Owner):
    """Named by a random uid, so that a new study can never meet the keys of a deleted one with the same id."""

    @classmethod
    def of(cls, uid: str) -> "StudyKeys":
        return cls(f"druthers:study:{uid}")

    @property
    def alternatives(self) -> str:
        return f"{self.key}:alternatives"

    @property
    def alternative_ids(self) -> str:
        return f"{self.key}:alternative-ids"

    @property
    def session_ids(self) -> str:
        return f"{self.key}:session-ids"

    def session(self, session_id: str) -> SessionKeys:
        return SessionKeys(f"{self.key}:session:{session_id}")

    def population(self, version: int | str) -> str:
        return f"{self.key}:population:{version}"

    def respondents(self, version: int | str) -> str:
        return f"{self.population(version)}:respondents"


ANY_STUDY = StudyKeys.of("%s")
"""Patterns for a script that looks the uid up itself, which saves a round trip."""
