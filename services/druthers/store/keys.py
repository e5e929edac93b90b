"""Every Redis key. Ids are checked before they get here, and users' own text is never part of a key."""

from dataclasses import dataclass

FORMAT_VERSION = 2

FORMAT = "druthers:format"
ACTIVITY = "druthers:activity"
"""Every session's key, scored by the time of its last change."""
TRASH = "druthers:trash"
"""The keys of deleted studies whose other keys are still being removed."""
DELETIONS = "druthers:deletions"
"""The receipts of recent deletions and of the creations that they undid, which have no other key left to live in."""
FINISHED = "druthers:finished"
"""The channel on which workers announce each job that has ended: its key, a space, and its result if short."""
WAITING = "druthers:waiting"
"""The namespaces that have queued jobs, scored by when one of theirs was last started."""
ACTIVE = "druthers:active"
"""The namespaces that have lately used the workers, scored by when."""

FITTING = "druthers:fitting"
"""The claims of fits on processes that could be computing a question, scored by when each lease ends."""

ANY = "%s"
"""In place of a name, makes a key into a pattern for a script to fill in."""


def study_uids(namespace: str) -> str:
    return f"druthers:namespace:{namespace}:uids"


def study_ids(namespace: str) -> str:
    return f"druthers:namespace:{namespace}:ids"


def lane(name: str, namespace: str) -> str:
    """A namespace's queued jobs, scored by when they are due."""
    return f"druthers:lane:{name}:{namespace}"


def workers(queue: str) -> str:
    """The live processes that serve a queue. This and the next three are scored by when each lease ends."""
    return f"druthers:workers:{queue}"


def busy(queue: str) -> str:
    """The claims of those processes."""
    return f"druthers:busy:{queue}"


def running(namespace: str) -> str:
    """A namespace's claims on processes that could be computing a question."""
    return f"druthers:running:{namespace}"


def running_long(namespace: str) -> str:
    """Those of them whose jobs may take long, but for fits."""
    return f"druthers:running-long:{namespace}"


def rate(caller: str) -> str:
    return f"druthers:rate:{caller}"


@dataclass(frozen=True)
class Owner:
    """A study or a session: a hash, and the keys that expire around it and go when it goes."""

    key: str

    @property
    def receipts(self) -> str:
        return f"{self.key}:receipts"

    def receipt_order(self, *, by_token: bool) -> str:
        """Receipts by age. A token's are counted apart, so that it cannot push out those of a key."""
        return f"{self.key}:token-receipt-order" if by_token else f"{self.key}:receipt-order"

    @property
    def derived(self) -> str:
        """Its job and cache keys, scored by when they expire."""
        return f"{self.key}:derived"

    def job(self, digest: str) -> str:
        return f"{self.key}:job:{digest}"

    def posterior(self, digest: str) -> str:
        return f"{self.key}:posterior:{digest}"

    @property
    def bookkeeping(self) -> list[str]:
        return [self.receipts, self.receipt_order(by_token=False), self.receipt_order(by_token=True), self.derived]


class SessionKeys(Owner):
    @property
    def answers(self) -> str:
        return f"{self.key}:answers"

    @property
    def jobs(self) -> str:
        """The jobs that its calls are waiting for."""
        return f"{self.key}:jobs"

    def locate(self) -> tuple["StudyKeys", str]:
        study, _, session_id = self.key.rpartition(":session:")
        return StudyKeys(study), session_id


class StudyKeys(Owner):
    """Named by a random uid, so that a new study can never meet the keys of a deleted one with the same id."""

    @classmethod
    def of(cls, uid: str) -> "StudyKeys":
        return cls(f"druthers:study:{uid}")

    @property
    def uid(self) -> str:
        return self.key.rpartition(":")[2]

    @property
    def alternatives(self) -> str:
        return f"{self.key}:alternatives"

    @property
    def alternative_ids(self) -> str:
        return f"{self.key}:alternative-ids"

    @property
    def rows(self) -> str:
        return f"{self.key}:rows"

    @property
    def catalogue(self) -> dict[str, str]:
        """The keys that a change of the catalogue writes, as scripts know them."""
        return {
            "study": self.key,
            "alternatives": self.alternatives,
            "ids": self.alternative_ids,
            "rows": self.rows,
            "changes": f"{self.key}:changes",
        }

    def staged(self, change: str) -> str:
        return f"{self.key}:staged:{change}"

    @property
    def session_ids(self) -> str:
        return f"{self.key}:session-ids"

    def session(self, session_id: str) -> SessionKeys:
        return SessionKeys(f"{self.key}:session:{session_id}")

    def population(self, number: int | str) -> str:
        return f"{self.key}:population:{number}"

    def respondents(self, number: int | str) -> str:
        return f"{self.population(number)}:respondents"


ANY_STUDY = StudyKeys.of(ANY)
"""For a script that looks the uid up itself, which saves a round trip."""
