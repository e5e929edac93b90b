"""The ways in which a job can end without a result and without being at fault."""

from druthers.jobs.states import Event


class Refused(Exception):
    """What was asked cannot be done as things are. The message goes to the caller."""


class Interrupted(Exception):
    """The job should not go on."""

    def __init__(self, event: Event) -> None:
        self.event = event


class Outdated(Interrupted):
    """What the job is about has changed or is gone. Whoever still waits reads it again."""

    def __init__(self) -> None:
        super().__init__(Event.DROP)
