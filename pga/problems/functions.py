"""Calls an objective that is a Python function, and checks what it returns."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints, Value
from pga.core.errors import InputError
from pga.core.kernels.threads import Threads
from pga.core.random import Key, Purpose
from pga.problems.objective import Caller, CallFailure, EvaluationError
from pga.problems.values import TableReader, as_row, as_table, described
from pga.settings.references import name_of, signature_of
from pga.spaces.space import Space

_UNDECLARED = " Declare any others with problem.objectives, inequalities or equalities."
_NO_BOOLEANS = " A constraint is a number, such as x[0] - 1 for x[0] ≤ 1, and not true or false."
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
        self, space: Space, function: Callable[..., Any], keywords: set[str], outputs: int = 1
    ) -> None:
        self.space, self.function, self.outputs = space, function, outputs
        self.takes_rng, self.takes_comm = "rng" in keywords, "comm" in keywords

    def give_comm(self, comm: Any) -> None:
        self.function = partial(self.function, comm=comm)

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        function, takes_rng, outputs = self.function, self.takes_rng, self.outputs
        plain_type = float if outputs == 1 else ()
        done: list[Any] = []
        try:
            for x in self.space.points(genomes):
                value = function(x, rng=_rng(key, slots[len(done)])) if takes_rng else function(x)
                if not isinstance(value, plain_type):
                    value = _checked_value(value, outputs, not self.returns_constraints)
                done.append(value)
        except (Exception, SystemExit) as error:
            return CallFailure.of(len(done), error)
        finally:
            if done:
                values[: len(done)] = done
        return None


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

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        if self.loop is None:
            return super().call(genomes, slots, key, values)
        is_done = np.zeros(len(genomes), bool)
        try:
            self.loop(self.space.decode(genomes), values, is_done)
        except Exception as error:
            message = f"{type(error).__name__}: {error} (in {name_of(self.function)})"
            return CallFailure(int(is_done.argmin()), "exception", message)
        return None


class Vectorized(OneByOne):
    """Calls a Python function once for a whole matrix, which has one genome in each row."""

    is_all_or_nothing = True

    @cached_property
    def _reader(self) -> TableReader:
        # The ranks of one evaluation must all make the same calls, but only one sees the values.
        return TableReader(self.space, not self.returns_constraints, may_probe=not self.takes_comm)

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        try:
            keywords = {"rng": _rng(key, slots[0])} if self.takes_rng else {}
            given, table = self._reader.call(partial(self.function, **keywords), genomes)
            if table is None or table.shape[1] != self.outputs:
                is_boolean = table is None and as_table(given, len(genomes)) is not None
                hint = _NO_BOOLEANS if is_boolean and self.returns_constraints else ""
                raise _bad_value(given, f"{_counted(self.outputs)} for each row", hint)
        except (Exception, SystemExit) as error:
            return CallFailure.of(None, error)
        values[:] = table.reshape(values.shape)
        return None


def _rng(key: Key, slot: int) -> np.random.Generator:
    return key.rng(Purpose.EVALUATE, slot)


def _checked_value(value: Any, count: int, booleans: bool) -> Value:
    """Convert what the objective returned to `count` real numbers, or fail the evaluation."""
    if count == 1 and type(value) in _WHOLE and abs(whole := int(value)) < 2**64:
        return float(whole)
    if (numbers := as_row(value, booleans)) is None or len(numbers) != count:
        is_more = numbers is not None and len(numbers) > count
        is_boolean = numbers is None and as_row(value) is not None
        hint = _UNDECLARED if is_more else _NO_BOOLEANS if is_boolean else ""
        raise _bad_value(value, _counted(count), hint)
    return numbers[0] if count == 1 else numbers


def _counted(count: int) -> str:
    return "one real number" if count == 1 else f"{count} real numbers"


def _bad_value(given: Any, wanted: str, hint: str = "") -> EvaluationError:
    message = f"The objective must return {wanted}, not {described(given)}.{hint}"
    return EvaluationError("bad-value", message)
