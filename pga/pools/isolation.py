"""Evaluating in a long-lived child process, which can be killed and replaced."""

import sys
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

from pga.core.arrays import Array, Floats, Ints
from pga.core.formatting import ending
from pga.core.random import Key
from pga.pools.fork_server import ForkServer
from pga.problems.objective import Caller, CallFailure

# In seconds. Much longer would overflow the milliseconds of poll(2).
_LONGEST_WAIT = 2e6
# A batch system signals a job's processes one by one. If that is what killed the child, the rank
# must receive its own signal before it reports a failure.
_SIGNAL_DELAY = 0.05


class SubprocessCaller(Caller):
    """Calls the objective in a child process, and kills that on a time-out or an abort.

    A crash or a time-out becomes a failed evaluation, and the next call gets a new child.
    """

    def __init__(self, inner: Caller, timeout: float | None) -> None:
        self.inner, self.outputs = inner, inner.outputs
        self.timeout = timeout
        self._fork_server: ForkServer | None = None
        self._connection: Connection | None = None

    def prepare(self) -> None:
        self.inner.prepare()
        import_module("numpy.random")  # which NumPy would otherwise import in every new child
        self._fork_server = ForkServer(self._serve, self.inner.close)
        self._connection = self._fork_server.start()

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        try:
            call_failure = self._call(genomes, slots, key, values)
            if call_failure and call_failure.cause == "crash":
                time.sleep(_SIGNAL_DELAY)
            return call_failure
        except BaseException:
            self._kill(is_failure=False)  # the evaluation was interrupted
            # The new child starts while the next task is on its way.
            self._connection = self._fork_server.start() if self._fork_server else None
            raise

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        if self._fork_server:
            self._fork_server.close()
        self.inner.close()

    def _call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        """Send the genomes to the child, and wait for each answer until the time-out."""
        assert self._fork_server
        if self._connection and self._connection.poll():  # it died between two evaluations
            self._kill(is_failure=False)
        connection = self._connection = self._connection or self._fork_server.start()
        with suppress(ConnectionError):  # if the child is dead, `recv` below reports the crash
            connection.send((genomes, slots, key.value))
        for rows in self.inner.steps(len(genomes)):
            row = None if self.inner.is_all_or_nothing else rows.start
            limit = self.timeout and min(self.timeout * len(values[rows]), _LONGEST_WAIT)
            try:
                if not connection.poll(limit):
                    note = self._kill(is_failure=True)[1]
                    return CallFailure(
                        row, "timeout", f"It was still running after {limit:g} s.{note}"
                    )
                values[rows], call_failure = connection.recv()
            except (EOFError, ConnectionError):
                status, note = self._kill(is_failure=True)
                return CallFailure(row, "crash", f"The objective's process {ending(status)}.{note}")
            if call_failure:
                return call_failure.moved(rows)
        return None

    def _kill(self, is_failure: bool) -> tuple[int, str]:
        """End the child. Returns its exit code, and a note for the user."""
        assert self._fork_server
        status, connection, self._connection = self._fork_server.stop(), self._connection, None
        if connection:
            connection.close()
        return status, self.inner.after_kill(is_failure)

    def _serve(self, connection: Connection) -> None:
        """Evaluate in the child. It answers row by row, so that a crash loses only one row."""
        with suppress(EOFError, ConnectionError):
            while True:
                genomes, slots, key = connection.recv()
                for rows in self.inner.steps(len(genomes)):
                    values = self.blank(len(slots[rows]))
                    call_failure = self.inner.call(genomes[rows], slots[rows], Key(key), values)
                    sys.stdout.flush()
                    connection.send((values, call_failure))
                    if call_failure:
                        break
