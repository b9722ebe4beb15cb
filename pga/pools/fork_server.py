"""A process that starts a rank's evaluator, and sees to it that nothing outlives it.

The rank forks the keeper once, before it has threads of its own, and the keeper forks every
evaluator. So the objective is never pickled, and an MPI process is forked only once. The keeper
has a session of its own, out of reach of the launcher's signals. When its line to the rank goes
dead, for whatever reason, it ends all its descendants.
"""

import os
import select
import signal
import socket
import struct
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection

from pga.cluster.process.environment import forget_launcher
from pga.cluster.process.linux import adopt_orphans, children, die_with_parent

# A ticket and a status. The rank sends ticket 0, with a socket, to have an evaluator started.
_RECORD = struct.Struct("qq")
# Seconds that a program has between TERM and KILL, which mpiexec and srun need to end their ranks.
_GRACE = 2.0


class ForkServer:
    """The rank's end of the line."""

    def __init__(
        self, evaluate: Callable[[Connection], None], clean_up: Callable[[], None]
    ) -> None:
        self._line, far_end = socket.socketpair()
        self._tickets = count(1)

        def keep() -> None:
            self._line.close()
            try:
                _keep(far_end, evaluate)
            finally:
                clean_up()

        self._pid = _fork(keep)
        far_end.close()

    def start(self) -> Connection:
        """A line to a new evaluator."""
        near_end, far_end = socket.socketpair()
        with far_end:
            socket.send_fds(self._line, [_RECORD.pack(0, 0)], [far_end.fileno()])
        return Connection(near_end.detach())

    def stop(self) -> int:
        """End the evaluator and all that it started. Returns its exit code, as Popen would."""
        ticket = next(self._tickets)
        self._line.sendall(_RECORD.pack(ticket, 0))
        while record := self._line.recv(_RECORD.size, socket.MSG_WAITALL):
            answered, status = _RECORD.unpack(record)
            if answered == ticket:  # and not a call that was interrupted
                return status
        raise ChildProcessError("the process that keeps this rank's evaluator was killed")

    def close(self) -> None:
        self._line.shutdown(socket.SHUT_RDWR)
        self._line.close()
        with suppress(ChildProcessError):
            os.waitpid(self._pid, 0)


def _fork(life: Callable[[], None]) -> int:
    sys.stdout.flush()
    sys.stderr.flush()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of MPI's and BLAS's threads, which the child never uses
        if pid := os.fork():
            return pid
    try:
        life()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)  # without the rank's exit handlers, of which MPI_Finalize is one


def _keep(line: socket.socket, evaluate: Callable[[Connection], None]) -> None:
    os.setsid()
    adopt_orphans()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    forget_launcher()
    family = _ProcessGroup()
    try:
        while True:
            if not select.select([line], [], [], 0.1)[0]:
                if family.reap() and family.status is not None:
                    family.end()  # or a child of a dead evaluator could hold its line open
                continue
            record, descriptors, *_ = socket.recv_fds(line, _RECORD.size, 1)
            if not record:
                return
            if descriptors:
                family.start(Connection(descriptors[0]), evaluate, line)
            else:
                family.end()
                line.sendall(_RECORD.pack(_RECORD.unpack(record)[0], family.status or 0))
    except ConnectionError:
        return
    finally:
        family.end()


class _ProcessGroup:
    """The evaluator and its descendants."""

    def __init__(self) -> None:
        self.evaluator = 0
        self.status: int | None = None

    def start(
        self, connection: Connection, evaluate: Callable[[Connection], None], line: socket.socket
    ) -> None:
        def live() -> None:
            line.close()
            os.setpgid(0, 0)
            os.set_inheritable(connection.fileno(), False)
            die_with_parent()
            # MPI libraries catch some of these, to print a backtrace of their own.
            for name in ("TERM", "HUP", "SEGV", "BUS", "FPE", "ILL", "ABRT"):
                signal.signal(signal.Signals[f"SIG{name}"], signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
            evaluate(connection)

        self.end()
        # An abort may follow at once, and must not meet the handler that the child inherits.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        self.evaluator, self.status = _fork(live), None
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
        with suppress(OSError):
            os.setpgid(self.evaluator, self.evaluator)  # here too, whichever of us runs first
        connection.close()

    def reap(self) -> bool:
        """Collect the dead. Says whether any child is left."""
        while True:
            try:
                pid, status = os.waitpid(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if not pid:
                return True
            if pid == self.evaluator:
                self.status = os.waitstatus_to_exitcode(status)

    def end(self) -> None:
        self._signal_group(signal.SIGTERM)
        warned, deadline = set(), time.monotonic() + _GRACE
        while self.reap():
            time.sleep(0.0005)
            is_late = time.monotonic() > deadline
            if self.status is None and not is_late:
                continue  # usually the evaluator is all there is, and searching is slow
            if is_late:
                self._signal_group(signal.SIGKILL)
            for child in children():
                if is_late or child not in warned:
                    warned.add(child)
                    os.kill(child, signal.SIGKILL if is_late else signal.SIGTERM)
        self._signal_group(signal.SIGKILL)  # where orphans are not handed to us
        self.evaluator = 0

    def _signal_group(self, number: int) -> None:
        if self.evaluator:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.evaluator, number)
