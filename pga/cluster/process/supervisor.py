"""Work in a child process, whose crash this process survives."""

import mmap
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable

from pga.cluster.process.linux import die_with_parent
from pga.core.errors import PgaError, RunError
from pga.core.formatting import ending

_LOOK = 0.1

#: Is given a function with which to say what it is at, and "" when it is between two things.
Work = Callable[[Callable[[str], None]], None]


def supervise(
    work: Work, must_pause: Callable[[], object], on_crash: Callable[[str, str], None]
) -> None:
    """Begin `work` again after each crash. `on_crash` is told what it was at, and the cause."""
    with mmap.mmap(-1, 256) as board:

        def say(name: str) -> None:
            board[:] = name.encode().ljust(len(board))

        while not must_pause():
            say("")
            status = _wait(_start(work, say), must_pause)
            if not (name := board[:].decode().strip()):
                if status and not must_pause():
                    raise RunError(f"The study cannot go on: its process {ending(status)}.")
                return
            if status == -signal.SIGKILL:
                time.sleep(2)  # it is no fault of the work if the whole job is being killed
            if not must_pause():
                on_crash(name, f"Its process {ending(status)}.")


def _start(work: Work, say: Callable[[str], None]) -> int:
    sys.stdout.flush()
    if child := os.fork():
        return child
    status = 1
    try:
        die_with_parent()
        work(say)
        status = 0
    except KeyboardInterrupt:
        pass
    except BaseException as error:
        print(error if isinstance(error, PgaError) else traceback.format_exc(), file=sys.stderr)
    finally:
        say("")
        try:
            sys.stdout.flush()
        finally:
            os._exit(status)


def _wait(child: int, must_pause: Callable[[], object]) -> int:
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        if must_pause():
            os.kill(child, signal.SIGUSR1)  # again and again, since a run that ends may swallow one
        time.sleep(_LOOK)
    return os.waitstatus_to_exitcode(ended[1])
