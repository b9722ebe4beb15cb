"""Turning whatever an objective does into fitness."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from pga.core.arrays import Array, Floats, Ints, Value
from pga.core.errors import users_traceback
from pga.core.failure import NOT_FINITE, Failure
from pga.core.kernels.kernel import kernel, no_alloc
from pga.core.kernels.threads import Threads
from pga.core.ordering import WORST_FEASIBLE, fitness_of
from pga.core.random import Key

OnError = Literal["auto", "stop", "worst"]

_NOT_FINITE = "The objective returned NaN or an infinity."


class CallFailure(NamedTuple):
    """What cut a call short."""

    #: The row to blame; those before it are done. None if it could be any of them.
    row: int | None
    cause: str
    message: str

    @classmethod
    def of(cls, row: int | None, error: BaseException) -> "CallFailure":
        if isinstance(error, EvaluationError):
            return cls(row, error.cause, str(error))
        return cls(row, "exception", users_traceback(error))

    def moved(self, rows: slice) -> "CallFailure":
        """The same mishap, with its row counted in the matrix that `rows` was cut from."""
        return self if self.row is None else self._replace(row=self.row + rows.start)


class EvaluationError(Exception):
    """An evaluation failed in a way that needs no traceback."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class Caller(ABC):
    """One way to get genomes' values."""

    #: Whether all rows of a call succeed or fail together.
    is_all_or_nothing = False
    #: Whether each evaluation is given randomness of its own.
    takes_rng = False
    #: Whether the objective is to be given the communicator of the ranks that evaluate it.
    takes_comm = False
    #: The files, or the function, whose change would make this another objective.
    sources: Sequence[Path | Callable[..., object]] = ()
    #: How many numbers an evaluation gives.
    outputs = 1

    def blank(self, count: int) -> Floats:
        """Room for the values of so many genomes: a vector, or a row for each if there are more."""
        return np.empty(count if self.outputs == 1 else (count, self.outputs))

    def give_comm(self, comm: Any) -> None:  # noqa: B027
        """Hand a caller that `takes_comm` its communicator."""

    def give_threads(self, threads: Threads) -> bool:
        """Share calls among them, if that can be done without the GIL. Says whether it can."""
        return False

    def prepare(self) -> None:  # noqa: B027
        """Do whatever would make the first call slow, without evaluating anything."""

    @abstractmethod
    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        """Fill in `values`, as far as the first evaluation that fails."""

    def steps(self, count: int) -> list[slice]:
        """The smallest calls that so many rows can be evaluated in."""
        size = max(count, 1) if self.is_all_or_nothing else 1
        return [slice(start, start + size) for start in range(0, count, size)]

    def after_kill(self, is_failure: bool) -> str:
        """Clear up after a call whose process was killed. Returns what to tell the user."""
        return ""

    def close(self) -> None:  # noqa: B027
        """Release what `prepare` took."""


@dataclass(frozen=True, slots=True)
class Objective:
    """Gives genomes their fitness, which is minimised, and NaN where an evaluation failed."""

    caller: Caller
    #: What turns a value into a fitness to minimise, and back.
    sign: Value = 1.0
    on_error: OnError = "auto"
    retries: int = 0
    #: Whether the same genome may have another value when it is evaluated again.
    noisy: bool = False
    #: If set, the objective sees a batch in blocks of this many rows, however it is scheduled.
    block: int | None = None
    #: How many genomes its threads evaluate side by side.
    at_once: int = 1

    @property
    def objectives(self) -> int:
        return np.size(self.sign)

    def prepare(self) -> None:
        self._fitness(self.caller.blank(0))
        self.caller.prepare()

    def evaluate(self, genomes: Array, slots: Ints, key: Key) -> tuple[Floats, list[Failure]]:
        """Each genome's fitness, and why some have none. A fatal failure ends the evaluating."""
        values = self.caller.blank(len(genomes))
        failures: list[Failure] = []
        if self.block is None or len(genomes) <= self.block:
            self._fill(genomes, slots, key, values, failures)
        else:
            for start in range(0, len(genomes), self.block):
                rows = slice(start, start + self.block)
                self._fill(genomes[rows], slots[rows], key, values[rows], failures)
        fitness, failed = self._fitness(values)
        if failed > len(failures) and not _is_cut_short(failures):
            explained = {failure.slot for failure in failures}
            failures += [
                Failure(slot, NOT_FINITE, _NOT_FINITE, self.on_error == "stop")
                for slot in slots[np.isnan(fitness.reshape(len(slots), -1)[:, 0])].tolist()
                if slot not in explained
            ]
        return fitness, failures

    def _fitness(self, values: Floats) -> tuple[Floats, int]:
        """The fitness, and how many failed. A column after the objectives' is the violation."""
        if values.ndim == 1:
            return values, _orient(values, cast(float, self.sign))
        own, violation = np.hsplit(values, [self.objectives])
        violation = violation.sum(axis=1, keepdims=True)
        is_whole = np.isfinite(own).all(axis=1, keepdims=True) & ~np.isnan(violation)
        signed = np.where(is_whole, np.minimum(self.sign * own, WORST_FEASIBLE), np.nan)
        fitness = fitness_of(signed, violation) if violation.any() else signed
        failed = int(np.isnan(fitness[:, 0]).sum())
        return fitness if self.objectives > 1 else fitness.ravel(), failed

    def _fill(
        self, genomes: Array, slots: Ints, key: Key, values: Floats, failures: list[Failure]
    ) -> None:
        attempts = 0
        while not (failures and _is_cut_short(failures)):
            if (call_failure := self.caller.call(genomes, slots, key, values)) is None:
                return
            if call_failure.row is None and len(genomes) > 1:
                # Only the genomes that are to blame may fail, whichever rows came with them.
                for row in range(len(genomes)):
                    one = slice(row, row + 1)
                    self._fill(genomes[one], slots[one], key, values[one], failures)
                return
            row = call_failure.row or 0
            attempts = 1 if row else attempts + 1
            if attempts > self.retries:
                is_fatal = self.on_error != "worst"
                failures.append(
                    Failure(int(slots[row]), call_failure.cause, call_failure.message, is_fatal)
                )
                values[row] = np.nan
                row, attempts = row + 1, 0
            if row == len(genomes):
                return
            genomes, slots, values = genomes[row:], slots[row:], values[row:]
        values[:] = np.nan


def _is_cut_short(failures: list[Failure]) -> bool:
    return bool(failures) and failures[-1].is_fatal


@no_alloc
@kernel
def _orient(values: Floats, sign: float) -> int:
    """Turn values into fitness, and count the failures."""
    failed = 0
    for i, value in enumerate(values):
        is_finite = abs(value) < np.inf
        values[i] = min(sign * value, WORST_FEASIBLE) if is_finite else np.nan
        failed += not is_finite
    return failed
