"""The table of evaluations: a row for each, and its columns as arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from pga.core import outputs as records
from pga.core.arrays import Array, Floats, Ints
from pga.core.failure import Failure
from pga.core.outputs import Outputs

#: The columns that hold numbers, other than the outputs.
NUMERIC = "island", "generation", "slot", "seconds", "fitness", "genomes"
#: The columns that hold text.
TEXTS = "cause", "message"
# A message keeps its end, where tracebacks and programs say what went wrong.
_MESSAGE_LENGTH = 2000
_OUTPUTS = (*records.UNNAMED, records.NAMED)


@dataclass(frozen=True, eq=False)
class EvaluationTable:
    """Evaluations, each with its place in the run, its genome and all that it gave."""

    island: Ints
    generation: Ints
    slot: Ints
    #: The mean of the task that the evaluation was in; 0 if it was answered without a call.
    seconds: Floats
    #: Minimised, with violations and failures encoded as `pga.core.ordering` says.
    fitness: Floats
    genomes: Array
    #: Why the evaluation failed, as Python strings. Both are empty if it did not fail.
    cause: Array
    message: Array
    outputs: Outputs = field(default_factory=dict)
    #: If these are not all of a run's evaluations, a sentence that says so, and why.
    note: str | None = None

    def __len__(self) -> int:
        return len(self.slot)

    @classmethod
    def of_generation(
        cls,
        island: int,
        generation: int,
        slots: Ints,
        genomes: Array,
        fitness: Floats,
        seconds: Floats,
        failures: Iterable[Failure],
        outputs: Outputs,
    ) -> Self:
        """Make the rows of some evaluations of one generation, whose slots all differ."""
        count = len(slots)
        cause, message = no_texts(count), no_texts(count)
        if failures := list(failures):
            row_of = {slot: row for row, slot in enumerate(slots.tolist())}
            for failure in failures:
                cause[row_of[failure.slot]] = failure.cause
                message[row_of[failure.slot]] = failure.message[-_MESSAGE_LENGTH:]
        # A scheduler may carry arrays of its own among the outputs.
        outputs = {key: each for key, each in outputs.items() if key.partition("/")[0] in _OUTPUTS}
        place = np.full(count, island), np.full(count, generation), slots
        return cls(*place, seconds, fitness, genomes, cause, message, outputs)

    @classmethod
    def join(cls, parts: Sequence["EvaluationTable"]) -> "EvaluationTable":
        """Concatenate one or more tables. An output that a part lacks is NaN in its rows."""
        if len(parts) == 1:
            return parts[0]
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in NUMERIC + TEXTS
        }
        outputs = records.join([part.outputs for part in parts], list(map(len, parts)))
        return cls(**columns, outputs=outputs)

    @property
    def row_bytes(self) -> int:
        """The size of the numbers in one row."""
        arrays = [*(getattr(self, name) for name in NUMERIC), *self.outputs.values()]
        return int(sum(array.nbytes for array in arrays)) // max(len(self), 1)

    @property
    def failed(self) -> Ints:
        """The rows whose evaluation failed."""
        return np.flatnonzero(
            np.isnan(self.fitness if self.fitness.ndim == 1 else self.fitness.T[0])
        )

    def take(self, rows: Array | slice) -> Self:
        columns = {name: getattr(self, name)[rows] for name in NUMERIC + TEXTS}
        return replace(self, **columns, outputs=records.take(self.outputs, rows))

    def sorted(self) -> Self:
        """Return the rows by island, generation and slot. Equal ones keep their order."""
        order = np.lexsort((self.slot, self.generation, self.island))
        return self if (order[1:] > order[:-1]).all() else self.take(order)


def no_texts(count: int) -> Array:
    """Return a column of empty strings."""
    return np.full(count, "", object)
