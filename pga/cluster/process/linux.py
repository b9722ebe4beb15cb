"""Linux's ways to keep processes from hanging or being left behind. Elsewhere they do nothing."""

import ctypes
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_FUTEX_CALLS = {"x86_64": "202", "aarch64": "98", "ppc64le": "221"}
_FUTEX_PRIVATE = 128


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def adopt_orphans() -> None:
    """Have descendants that lose their parent become our children, even from other sessions."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def children() -> list[int]:
    """List the pids of this process's children."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(stat.parent.name))
    return found


def waits_for_absent_thread(pid: int) -> bool:
    """Tell whether a process's only thread waits, with no time limit, for another of its own."""
    with suppress(OSError, ValueError):
        call, _, operation, _, limit, *_ = Path(f"/proc/{pid}/syscall").read_text().split()
        is_futex = call == _FUTEX_CALLS.get(os.uname().machine)
        is_endless = is_futex and int(operation, 16) & _FUTEX_PRIVATE and not int(limit, 16)
        if is_endless and len(list(Path(f"/proc/{pid}/task").iterdir())) == 1:
            # Its last other thread may have woken it, and ended, between the two looks.
            return Path(f"/proc/{pid}/syscall").read_text().split()[0] == call
    return False


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
