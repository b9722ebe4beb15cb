"""An objective that several ranks evaluate together, on a communicator of their own."""

from time import perf_counter
from typing import Any

from pga.cluster.world import World
from pga.core.arrays import Array, Floats, Ints
from pga.core.random import Key
from pga.problems.objective import Caller, Mishap

# The least seconds that a rank whose call failed waits for the others to come out of theirs.
PATIENCE = 10.0


class Together(Caller):
    """The unit's first rank is called like any objective, and its value counts. The rest follow."""

    takes_comm = True

    def __init__(self, inner: Caller, unit: World, comm: Any) -> None:
        self.inner, self.outputs = inner, inner.outputs
        self.unit = unit
        self._longest = 0.0
        inner.give_comm(comm)

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        self.unit.share((genomes, slots, key.value))
        return self._evaluate(genomes, slots, key, values)

    def follow(self) -> None:
        """Take part in the first rank's calls, until it has made its last."""
        while call := self.unit.share(None):
            genomes, slots, key = call
            self._evaluate(genomes, slots, Key(key), self.blank(len(genomes)))

    def dismiss(self) -> None:
        self.unit.share(None)

    def _evaluate(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> Mishap | None:
        for rows in self.inner.steps(len(genomes)):
            began = perf_counter()
            mishap = self.inner.call(genomes[rows], slots[rows], key, values[rows])
            self._longest = max(self._longest, perf_counter() - began)
            has_raised = mishap is not None and mishap.cause == "exception"
            if not self.unit.meet(max(PATIENCE, 2 * self._longest) if has_raised else None):
                assert mishap
                self.unit.abort(
                    f"An evaluation failed on rank {self.unit.rank} of the {self.unit.size} that "
                    "share it, and the others are still inside the objective, where they cannot be "
                    f"reached.\n{mishap.message}\nThe genome was {genomes[rows][0].tolist()}."
                )
            counted = mishap if has_raised or self.unit.rank == 0 else None
            if first := self.unit.first_of(counted):
                return first.moved(rows)
        return None
