"""Calls an objective that is a Python function, and checks what it returns."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.errors import InputError
from pga.core.kernels.threads import Threads
from pga.core.random import Key, Purpose
from pga.problems.expected import Expected
from pga.problems.objective import INTERRUPTED, Caller, CallFailure, Interrupted
from pga.problems.readings import Readings
from pga.problems.returned import ResultReader
from pga.settings.references import name_of, signature_of
from pga.spaces.space import Space

_WHOLE = {int, bool, np.int64, np.int32}


def keywords_of(function: Callable[..., Any]) -> set[str]:
    """Return which of `rng` and `comm` a function takes. Refuse it if it needs other arguments."""
    try:
        signature = signature_of(getattr(function, "py_func", function))
    except (TypeError, ValueError):  # some functions written in C
        return set()
    keywords = {"rng", "comm"} & set(list(signature.parameters)[1:])
    try:
        signature.bind(None, **dict.fromkeys(keywords))
    except TypeError as error:
        # A decorator may supply what the function under it lacks; only a call can tell.
        if hasattr(function, "py_func") or not hasattr(function, "__wrapped__"):
            raise InputError(
                f"{name_of(function).partition(':')[2]}{signature} must take one genome: {error}."
            ) from None
    return keywords


class OneByOne(Caller):
    """Calls a Python function once for each genome."""

    def __init__(
        self, space: Space, function: Callable[..., Any], keywords: set[str], expected: Expected
    ) -> None:
        self.space, self.function, self.width = space, function, expected.count
        self.reader = ResultReader(space.width, expected)
        self._is_one_number = expected.is_plain and expected.count == 1
        self.takes_rng, self.takes_comm = "rng" in keywords, "comm" in keywords

    def give_comm(self, comm: Any) -> None:
        self.function = partial(self.function, comm=comm)

    def call(self, genomes: Array, slots: Ints, key: Key, into: Readings) -> CallFailure | None:
        function, takes_rng = self.function, self.takes_rng
        plain_type = float if self._is_one_number else ()
        done: list[Any] = []
        try:
            for x in self.space.points(genomes):
                value = function(x, rng=_rng(key, slots[len(done)])) if takes_rng else function(x)
                if not isinstance(value, plain_type):
                    value = self._converted(value, len(done), into)
                done.append(value)
        except (Exception, SystemExit) as error:
            return CallFailure.of(len(done), error)
        except Interrupted:
            return CallFailure(min(len(done), len(genomes) - 1), INTERRUPTED, "")
        finally:
            if done:
                into.values[: len(done)] = done
        return None

    def _converted(self, value: Any, row: int, into: Readings) -> Any:
        """Return the real numbers that a result stands for, and enter its outputs."""
        if self._is_one_number and type(value) in _WHOLE and abs(whole := int(value)) < 2**64:
            return float(whole)
        numbers, outputs = self.reader.read(value)
        if outputs:
            into.put(row, outputs)
        return numbers[0] if self.width == 1 else numbers


class Compiled(OneByOne):
    """Calls a Numba function once for each genome, from a compiled loop that releases the GIL."""

    threads: Threads | None = None

    @cached_property
    def loop(self) -> Callable[[Array, Floats, Bools], None] | None:
        """The compiled loop, or None if the function cannot be compiled to return one number.

        `call` then falls back to the Python loop, which reports what is wrong.
        """
        import numba

        function = self.function

        def each_row(points: Array, values: Floats, is_done: Bools) -> None:
            for row in range(len(points)):
                values[row] = function(points[row])
                is_done[row] = True

        compiled = numba.njit(nogil=True)(each_row)
        try:
            compiled(
                self.space.decode(self.space.sample(0, Key(0))), np.empty(0), np.empty(0, bool)
            )
        except (numba.core.errors.NumbaError, TypeError):
            return None
        return self.threads.sharing(compiled, 3) if self.threads else compiled

    def give_threads(self, threads: Threads) -> bool:
        self.threads = threads
        return True

    def prepare(self) -> None:
        _ = self.loop

    def call(self, genomes: Array, slots: Ints, key: Key, into: Readings) -> CallFailure | None:
        if self.loop is None:
            return super().call(genomes, slots, key, into)
        is_done = np.zeros(len(genomes), bool)
        try:
            self.loop(self.space.decode(genomes), into.values, is_done)
        except Exception as error:
            message = f"{type(error).__name__}: {error} (in {name_of(self.function)})"
            return CallFailure(int(is_done.argmin()), "exception", message)
        return None


class Vectorized(OneByOne):
    """Calls a Python function once for a whole matrix, which has one genome in each row."""

    is_all_or_nothing = True

    def call(self, genomes: Array, slots: Ints, key: Key, into: Readings) -> CallFailure | None:
        try:
            keywords = {"rng": _rng(key, slots[0])} if self.takes_rng else {}
            given = self.function(self.space.decode(genomes), **keywords)
            if self._is_one_number and self.reader.is_plain_vector(given, len(genomes)):
                into.values[:] = given
                return None
            table, outputs = self.reader.read(given, len(genomes))
        except (Exception, SystemExit) as error:
            return CallFailure.of(None, error)
        into.values[:] = table.reshape(into.values.shape)
        if outputs:
            into.put_all(outputs)
        return None


def _rng(key: Key, slot: int) -> np.random.Generator:
    return key.rng(Purpose.EVALUATE, slot)
