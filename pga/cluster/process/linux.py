"""Linux's ways to keep processes from hanging or being left behind. Elsewhere they do nothing."""

import ctypes
import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_FUTEX_CALLS = {"x86_64": "202", "aarch64": "98", "ppc64le": "221"}
_FUTEX_PRIVATE = 128
_OWN_THREAD = "pga-service"


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def adopt_orphans() -> None:
    """Have descendants that lose their parent become our children, even from other sessions."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def unlink_mapped(prefix: str) -> None:
    """Remove the names of this process's mapped files that begin so. Their memory stays."""
    with suppress(OSError):
        lines = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        for name in {line.split()[-1] for line in lines if f" {prefix}" in line} - {"(deleted)"}:
            Path(name).unlink(missing_ok=True)


def children() -> list[int]:
    """List the pids of this process's children."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(stat.parent.name))
    return found


def mark_as_own(thread: threading.Thread) -> None:
    """Name a thread that has been started as one of pga's, which no objective ever waits for."""
    with suppress(OSError):
        Path(f"/proc/self/task/{thread.native_id}/comm").write_text(_OWN_THREAD)


def waits_for_absent_thread(pid: int) -> bool:
    """Tell whether all of a process's threads, but pga's own, wait for ever for each other."""
    with suppress(OSError, ValueError):
        # The second look shows that no thread woke another while the first was under way.
        return bool(waits := _endless_waits(pid)) and waits == _endless_waits(pid)
    return False


def _endless_waits(pid: int) -> dict[str, list[str]]:
    """Return how often each thread has been scheduled, or nothing unless all are stuck.

    A thread is stuck if it waits, with no time limit, for a lock that no other process can reach.
    """
    waits = {}
    for thread in Path(f"/proc/{pid}/task").iterdir():
        if (thread / "comm").read_text().strip() == _OWN_THREAD:
            continue
        call, _, operation, _, limit, *_ = (thread / "syscall").read_text().split()
        is_futex = call == _FUTEX_CALLS.get(os.uname().machine)
        if not is_futex or not int(operation, 16) & _FUTEX_PRIVATE or int(limit, 16):
            return {}
        status = (thread / "status").read_text().splitlines()
        waits[thread.name] = [line for line in status if "ctxt_switches" in line]
    return waits


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
