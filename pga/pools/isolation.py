"""Evaluating in a long-lived child process, which can be killed and replaced."""

import sys
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

from pga.core.arrays import Array, Floats, Ints
from pga.core.formatting import ending
from pga.core.random import Key
from pga.pools.fork_server import Keeper
from pga.problems.objective import Caller, Mishap

# poll(2) counts milliseconds in a C int.
_LONGEST_WAIT = 2e6
# A scheduler signals a job's processes one by one. If that is what killed the child, the rank must
# hear its own signal before it reports a failure.
_ECHO = 0.05


class Isolated(Caller):
    def __init__(self, inner: Caller, timeout: float | None) -> None:
        self.inner, self.outputs = inner, inner.outputs
        self.timeout = timeout
        self._keeper: Keeper | None = None
        self._line: Connection | None = None

    def prepare(self) -> None:
        self.inner.prepare()
        import_module("numpy.random")  # which NumPy would otherwise import in every new child
        self._keeper = Keeper(self._serve, self.inner.close)
        self._line = self._keeper.start()

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        try:
            mishap = self._call(genomes, slots, key, values)
            if mishap and mishap.cause == "crash":
                time.sleep(_ECHO)
            return mishap
        except BaseException:
            self._kill(is_failure=False)  # the evaluation was interrupted
            self._line = (
                self._keeper.start() if self._keeper else None
            )  # while the next task is on its way
            raise

    def close(self) -> None:
        if self._line:
            self._line.close()
        if self._keeper:
            self._keeper.close()
        self.inner.close()

    def _call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        assert self._keeper
        if self._line and self._line.poll():  # it died between two evaluations
            self._kill(is_failure=False)
        line = self._line = self._line or self._keeper.start()
        with suppress(ConnectionError):  # which the first receive will meet again
            line.send((genomes, slots, key.value))
        for rows in self.inner.steps(len(genomes)):
            row = None if self.inner.is_all_or_nothing else rows.start
            limit = self.timeout and min(self.timeout * len(values[rows]), _LONGEST_WAIT)
            try:
                if not line.poll(limit):
                    note = self._kill(is_failure=True)[1]
                    return Mishap(row, "timeout", f"It was still running after {limit:g} s.{note}")
                values[rows], mishap = line.recv()
            except (EOFError, ConnectionError):
                status, note = self._kill(is_failure=True)
                return Mishap(row, "crash", f"The objective's process {ending(status)}.{note}")
            if mishap:
                return mishap.moved(rows)
        return None

    def _kill(self, is_failure: bool) -> tuple[int, str]:
        assert self._keeper
        status, line, self._line = self._keeper.stop(), self._line, None
        if line:
            line.close()
        return status, self.inner.after_kill(is_failure)

    def _serve(self, line: Connection) -> None:
        """The child's life. It answers row by row, so that a crash loses only the guilty one."""
        with suppress(EOFError, ConnectionError):
            while True:
                genomes, slots, key = line.recv()
                for rows in self.inner.steps(len(genomes)):
                    values = self.blank(len(slots[rows]))
                    mishap = self.inner.call(genomes[rows], slots[rows], Key(key), values)
                    sys.stdout.flush()
                    line.send((values, mishap))
                    if mishap:
                        break
