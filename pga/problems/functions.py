"""Calls an objective that is a Python function, and checks what it returns."""

import inspect
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints, Value
from pga.core.errors import InputError
from pga.core.kernels.threads import Threads
from pga.core.random import Key, Purpose
from pga.problems.objective import Caller, CallFailure, EvaluationError
from pga.settings.references import name_of
from pga.settings.types import shown
from pga.spaces.space import Space

_UNDECLARED = " Declare any others with problem.objectives, inequalities or equalities."


def keywords_of(function: Callable[..., Any]) -> set[str]:
    """Return which of `rng` and `comm` a function takes. Refuse it if it needs other arguments."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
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
                done.append(
                    value if isinstance(value, plain_type) else _checked_value(value, outputs)
                )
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

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        try:
            keywords = {"rng": _rng(key, slots[0])} if self.takes_rng else {}
            given = self.function(self.space.decode(genomes), **keywords)
            table = as_table(given, len(genomes))
            if table is None or table.shape[1] != self.outputs:
                raise _bad_value(given, f"{_counted(self.outputs)} for each row")
        except (Exception, SystemExit) as error:
            return CallFailure.of(None, error)
        values[:] = table.reshape(values.shape)
        return None


def _rng(key: Key, slot: int) -> np.random.Generator:
    return key.rng(Purpose.EVALUATE, slot)


def _checked_value(value: Any, count: int) -> Value:
    """Convert what the objective returned to `count` real numbers, or fail the evaluation."""
    if isinstance(value, int | np.integer) and count == 1:
        return float(value)
    if (numbers := as_row(value)) is None or len(numbers) != count:
        is_more = numbers is not None and len(numbers) > count
        raise _bad_value(value, _counted(count), _UNDECLARED if is_more else "")
    return numbers[0] if count == 1 else numbers


def as_row(given: Any) -> Floats | None:
    """Flatten a number, an array, or a list of those into real numbers. Return None otherwise."""
    if (numbers := _real(given)) is None and isinstance(given, list | tuple):
        parts = [each for each in map(_real, given) if each is not None]
        numbers = np.concatenate(parts, axis=None) if len(parts) == len(given) else None
    return None if numbers is None else numbers.ravel()


def as_table(given: Any, rows: int) -> Floats | None:
    """Convert an array, or a tuple of arrays, into a matrix with `rows` rows, or return None.

    The arrays of a tuple are put side by side.
    """
    if isinstance(given, tuple) and given and all(hasattr(each, "__len__") for each in given):
        parts = [each for each in (as_table(each, rows) for each in given) if each is not None]
        return np.hstack(parts) if len(parts) == len(given) else None
    # A lone number is refused even for one row: it usually comes from a sum without `axis`.
    if (numbers := _real(given)) is None or numbers.ndim == 0:
        return None
    is_table = len(numbers) == rows or numbers.shape == (1, rows)
    return numbers.reshape(rows, -1) if is_table and numbers.size else None


def _real(given: Any) -> Floats | None:
    """Convert `given` to an array of floats, or return None if it is not real numbers."""
    try:
        values = np.asarray(given)
        if values.dtype == object:  # a Fraction or a Decimal; or None, which has no __float__
            values = np.array([each.__float__() for each in values.flat]).reshape(values.shape)
    except (AttributeError, TypeError, ValueError):
        return None
    return values.astype(np.float64) if values.dtype.kind in "biuf" else None


def _counted(count: int) -> str:
    return "one real number" if count == 1 else f"{count} real numbers"


def described(given: Any) -> str:
    """Describe a returned value for an error message."""
    shape = getattr(given, "shape", ())
    return f"an array of shape {tuple(shape)}" if shape else shown(given)


def _bad_value(given: Any, wanted: str, hint: str = "") -> EvaluationError:
    message = f"The objective must return {wanted}, not {described(given)}.{hint}"
    return EvaluationError("bad-value", message)
