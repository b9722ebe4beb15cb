"""Running a function in a forked child process."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable


def fork(main: Callable[[], int | None]) -> int:
    """Start a child that calls `main` and exits with the status that it returns. Returns its pid.

    An exception is printed and gives status 1. The child never returns into the caller's code.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of MPI's and BLAS's threads, which the child never uses
        if pid := os.fork():
            return pid
    status = 1
    try:
        status = main() or 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)  # without the parent's exit handlers, of which MPI_Finalize is one
