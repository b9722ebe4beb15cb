"""Forking the ranks of a `LocalWorld`, and ending them whatever happens.

The caller is rank 0. Each other rank leads a process group, so that a terminal's or a notebook's
interrupt reaches only the caller, and so that what an objective started is ended with its rank.
"""

import os
import signal
import socket
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar

from pga.cluster.backoff import wait_until
from pga.cluster.local.mailbox import Inbox, Mailbox, new_inbox
from pga.cluster.local.world import LocalWorld, RankLost
from pga.cluster.process.child import OpenFiles, reseed
from pga.cluster.process.fork import fork, prepare_to_fork
from pga.cluster.process.linux import die_with_parent
from pga.cluster.world import World
from pga.core.errors import InputError, PgaError, RunError, users_traceback
from pga.core.formatting import ending
from pga.io.progress_log import log

T = TypeVar("T")

# Seconds for which the caller waits for processes to end: before it kills them, and again after.
_GRACE = 3.0


def run_on_processes(work: Callable[[World], T], size: int, functions: Iterable[object]) -> T:
    """Call `work` here and in `size` - 1 children, and return this process's result.

    The children will call the user's `functions`. If one fails or dies, this raises a `RunError`.
    No child outlives the call.
    """
    try:
        prepare_to_fork(functions, "workers")
    except InputError as error:
        raise InputError(f"{error} With workers, a named function needs isolate too.") from None
    with ExitStack() as stack:
        try:
            inboxes: list[Inbox] = []
            for _ in range(size):
                inboxes.append(inbox := new_inbox())
                for end in inbox:
                    stack.enter_context(end)
            children = _Children()
            stack.callback(children.kill)
            stack.callback(children.dismiss)
            children.start(work, inboxes)
        except OSError as error:
            cause = f"{size} processes cannot be started: {error.strerror}."
            raise InputError(cause, "workers") from None
        try:
            return work(LocalWorld(Mailbox(0, inboxes), children.check))
        except RankLost as lost:
            raise RunError(str(lost)) from None


class _Children:
    """The caller's handle on the other ranks.

    They share the far end of one socket, the lifeline. A child leaves when the caller's end shuts,
    and the caller knows that all are gone, with any that they forked, when the far end closes.
    """

    def __init__(self) -> None:
        self._ranks: dict[int, int] = {}
        self._lifeline, self._far_end = socket.socketpair()
        self._files = OpenFiles()

    def start(self, work: Callable[[World], object], inboxes: list[Inbox]) -> None:
        with self._far_end:
            for rank in range(1, len(inboxes)):
                self._ranks[pid := fork(partial(self._run_child, work, rank, inboxes))] = rank
                with suppress(OSError):
                    os.setpgid(pid, pid)  # here too, whichever of us runs first

    def check(self) -> None:
        """Raise `RankLost` if a child has ended. None does so before it is dismissed."""
        for pid, rank in self._ranks.items():
            try:
                ended, status = os.waitpid(pid, os.WNOHANG)
                how = ending(os.waitstatus_to_exitcode(status)) if ended else ""
            except ChildProcessError:  # the caller's program collects children itself
                how = "has ended"
            if how:
                raise RankLost(
                    f"Worker {rank} (process {pid}) {how}. If the objective can crash, set "
                    "isolate, so that a crash fails only its evaluation. A run with an output "
                    "file can be resumed."
                )

    def dismiss(self) -> None:
        """Tell the children to leave, and give them time to flush their files."""
        with suppress(OSError):
            self._lifeline.shutdown(socket.SHUT_WR)
        deadline = time.monotonic() + _GRACE
        wait_until(lambda: _is_shut(self._lifeline) or time.monotonic() > deadline)

    def kill(self) -> None:
        """Kill the children that are left, and wait for them and for their fork servers."""
        for pid in self._ranks:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)
        with self._lifeline:
            for pid in self._ranks:
                with suppress(ChildProcessError):
                    os.waitpid(pid, 0)
            self.dismiss()

    def _run_child(self, work: Callable[[World], object], rank: int, inboxes: list[Inbox]) -> None:
        os.setpgid(0, 0)
        die_with_parent()
        signal.set_wakeup_fd(-1)  # or the caller's event loop would hear this process's signals
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # so that it may print from its own group
        self._lifeline.close()
        self._files.adopt()
        reseed()
        log.disabled = True  # it would only repeat rank 0's warnings

        def check() -> None:
            if _is_shut(self._far_end):
                raise RankLost

        world = LocalWorld(Mailbox(rank, inboxes), check)
        with suppress(RankLost):
            try:
                work(world)
            except RankLost:
                raise
            except PgaError as error:
                if not error.echo:
                    world.report_failure(f"Worker {rank} failed. {error}")
            except BaseException as error:
                world.report_failure(f"Worker {rank} failed.\n{users_traceback(error)}")
            wait_until(lambda: _is_shut(self._far_end))
        self._files.close()


def _is_shut(end: socket.socket) -> bool:
    """Tell whether the other end of a socket, on which nothing is ever sent, has been shut."""
    end.setblocking(False)
    try:
        return not end.recv(1)
    except BlockingIOError:
        return False
