"""An evaluation that gave no fitness."""

from typing import NamedTuple

NOT_FINITE = "not-finite"


class Failure(NamedTuple):
    slot: int
    #: "exception", "bad-value", "not-finite", "exit-status", "crash" or "timeout".
    cause: str
    message: str
    #: Whether it ends the run.
    is_fatal: bool = False
    #: Where it happened.
    rank: int = 0
