"""The two ways in which a job can end without a result and without being at fault."""


class Refused(Exception):
    """What was asked cannot be done as things are. The message goes to the caller."""


class Abandoned(Exception):
    """The job is outdated, or is a guess that has got in a waiting person's way."""
