"""The record of a failed evaluation."""

from typing import NamedTuple

NOT_FINITE = "not-finite"


class Failure(NamedTuple):
    """An evaluation that gave no fitness, and why."""

    #: The slot of the genome that failed.
    slot: int
    #: "exception", "bad-value", "not-finite", "exit-status", "crash" or "timeout".
    cause: str
    message: str
    #: Whether it ends the run.
    is_fatal: bool = False
    #: The rank that it happened on.
    rank: int = 0
