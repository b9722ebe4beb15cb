"""Telling a job script the run's exit status directly.

Once a rank has exited with another status than 0, srun and Hydra kill those that are still leaving,
and then report the signal.
"""

import os
from contextlib import suppress
from functools import cache


@cache
def status_file() -> int:
    """Open the file that the job script made for the status. Returns its descriptor, or -1."""
    with suppress(KeyError, OSError):
        return os.open(os.environ["PGA_STATUS_FILE"], os.O_WRONLY | os.O_APPEND)
    return -1


def forced_exit_line(status: int) -> bytes:
    """Format the status of a forced exit, which tells the script not to wait for other ranks."""
    return b"%2d stuck\n" % status


def tell_status(status: int) -> None:
    """Write the exit status for the job script, if there is one."""
    with suppress(OSError):
        os.write(status_file(), b"%d\n" % status)
