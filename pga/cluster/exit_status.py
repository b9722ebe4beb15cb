"""Telling the supervisor, or a job script, the run's exit status directly.

Once a rank has exited with another status than 0, srun and Hydra kill those that are still leaving,
and then report the signal. A status also tells the supervisor that the end is no fault.
"""

import os
from contextlib import suppress

_descriptor: int | None = None


def status_file() -> int:
    """Return the descriptor that takes the status, or -1. By default it is PGA_STATUS_FILE's."""
    global _descriptor
    if _descriptor is None:
        try:
            _descriptor = os.open(os.environ["PGA_STATUS_FILE"], os.O_WRONLY | os.O_APPEND)
        except (KeyError, OSError):
            return -1
    return _descriptor


def set_status_file(descriptor: int) -> None:
    global _descriptor
    _descriptor = descriptor


def forced_exit_line(status: int) -> bytes:
    """Format the status of a forced exit, which tells the reader not to wait for other ranks."""
    return b"%2d stuck\n" % status


def tell_status(status: int) -> None:
    """Write the exit status for the supervisor or the job script, if there is one."""
    with suppress(OSError):
        os.write(status_file(), b"%d\n" % status)
