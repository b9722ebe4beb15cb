"""Calling a user's Python function."""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import InputError
from pga.core.random import Key, Purpose
from pga.core.references import name_of
from pga.core.values import shown
from pga.problems.objective import Caller, EvaluationError, Mishap
from pga.spaces.space import Space


def extras_of(function: Callable[..., Any]) -> set[str]:
    """Which of `rng` and `comm` the function names. Refuses one that needs anything else."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):  # some functions written in C
        return set()
    extras = {"rng", "comm"} & set(list(signature.parameters)[1:])
    try:
        signature.bind(None, **dict.fromkeys(extras))
    except TypeError as error:
        # A decorator may supply what the function under it lacks; only a call can tell.
        if hasattr(function, "py_func") or not hasattr(function, "__wrapped__"):
            raise InputError(
                f"{name_of(function).partition(':')[2]}{signature} must take one genome: {error}."
            ) from None
    return extras


class OneByOne(Caller):
    """A function of one genome."""

    def __init__(self, space: Space, function: Callable[..., Any], extras: set[str]) -> None:
        self.space = space
        self.function = function
        self.takes_rng, self.takes_comm = "rng" in extras, "comm" in extras

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        function, takes_rng = self.function, self.takes_rng
        done: list[float] = []
        try:
            for x in self.space.decode(genomes):
                value = function(x, rng=_rng(key, slots[len(done)])) if takes_rng else function(x)
                done.append(value if isinstance(value, float) else _one_number(value))
        except (Exception, SystemExit) as error:
            return Mishap.of(len(done), error)
        finally:
            values[: len(done)] = done
        return None


class Compiled(OneByOne):
    """A Numba function of one genome, called from a compiled loop."""

    @cached_property
    def loop(self) -> Callable[[Array, Floats, Ints], None] | None:
        """None if the function gives no plain number, which Python's loop then explains."""
        import numba

        function = self.function

        def each_row(points: Array, values: Floats, done: Ints) -> None:
            for row in range(len(points)):
                done[0] = row
                values[row] = function(points[row])

        compiled = numba.njit(nogil=True)(each_row)
        try:
            compiled(self.space.decode(self.space.sample(0, Key(0))), np.empty(0), np.arange(1))
        except (numba.core.errors.NumbaError, TypeError):
            return None
        return compiled

    def prepare(self) -> None:
        _ = self.loop

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        if self.loop is None:
            return super().call(genomes, slots, key, values)
        done = np.zeros(1, np.int64)
        try:
            self.loop(self.space.decode(genomes), values, done)
        except Exception as error:
            message = f"{type(error).__name__}: {error} (in {name_of(self.function)})"
            return Mishap(int(done[0]), "exception", message)
        return None


class Vectorized(OneByOne):
    """A function of a matrix, one genome a row."""

    is_all_or_nothing = True

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        try:
            extras = {"rng": _rng(key, slots[0])} if self.takes_rng else {}
            given = self.function(self.space.decode(genomes), **extras)
            # A lone number is refused even for one row: it is a sum that lacks its axis.
            if (numbers := _numbers(given, len(genomes))) is None or np.ndim(given) == 0:
                raise _bad_value(given, "one number for each row")
        except (Exception, SystemExit) as error:
            return Mishap.of(None, error)
        values[:] = numbers
        return None


def _rng(key: Key, slot: int) -> np.random.Generator:
    return key.rng(Purpose.EVALUATE, slot)


def _one_number(value: Any) -> float:
    if isinstance(value, int | np.integer):
        return float(value)
    if (numbers := _numbers(value, 1)) is None:
        raise _bad_value(value, "one real number")
    return numbers[0]


def _numbers(given: Any, count: int) -> Floats | None:
    """`count` real numbers, from any shape that is plainly a list of them."""
    try:
        values = np.asarray(given)
        if values.dtype == object:  # a Fraction or a Decimal; or None, which has no __float__
            values = np.array([each.__float__() for each in values.flat]).reshape(values.shape)
    except (AttributeError, TypeError, ValueError):
        return None
    is_list = values.size == count == max(values.shape, default=1)
    return values.astype(np.float64).ravel() if is_list and values.dtype.kind in "biuf" else None


def _bad_value(given: Any, wanted: str) -> EvaluationError:
    shape = getattr(given, "shape", ())
    what = f"an array of shape {tuple(shape)}" if shape else shown(given)
    return EvaluationError("bad-value", f"The objective must return {wanted}, not {what}.")
