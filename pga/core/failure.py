"""The record of a failed evaluation."""

from typing import NamedTuple

NOT_FINITE = "not-finite"
#: The cause that says that earlier values may be wrong. It ends the run under any `on_error`.
MISREAD = "misread"

# The advice that ends a failed run's message, by which the commands that continue it are chosen.
RANK_LAST = 'Mend the objective, or set problem.on_error = "worst".'
RAISE_TIMEOUT = 'Raise problem.timeout, or set problem.on_error = "worst".'
START_ANEW = "Mend that, and start anew with --overwrite."


class Failure(NamedTuple):
    """An evaluation that gave no fitness, and why."""

    #: The slot of the genome that failed.
    slot: int
    #: "exception", "bad-value", "not-finite", "exit-status", "crash", "timeout" or "misread".
    cause: str
    message: str
    #: Whether it ends the run.
    is_fatal: bool = False
    #: The rank and the host that it happened on.
    rank: int = 0
    host: str = ""
