"""An objective that several ranks evaluate together, on a communicator of their own."""

from time import perf_counter
from typing import Any

from pga.cluster.world import World
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.problems.objective import Caller, CallFailure
from pga.problems.readings import Readings

# The least seconds that a rank whose call failed waits for the others to come out of theirs.
PATIENCE = 10.0


class MultiRankCaller(Caller):
    """Calls the objective on all ranks of `group`. The leader's value counts.

    The leader uses it like any other caller, and the other ranks call `follow`.
    """

    takes_comm = True

    def __init__(self, inner: Caller, group: World, comm: Any) -> None:
        self.inner, self.width = inner, inner.width
        self.group = group
        self._longest = 0.0
        inner.give_comm(comm)

    def call(self, genomes: Array, slots: Ints, key: Key, into: Readings) -> CallFailure | None:
        self.group.bcast((genomes, slots, key.value))
        return self._evaluate(genomes, slots, key, into)

    def follow(self) -> None:
        """Take part in the leader's calls, until it calls `dismiss`."""
        while call := self.group.bcast(None):
            genomes, slots, key = call
            self._evaluate(genomes, slots, Key(key), self.blank(len(genomes)))

    def dismiss(self) -> None:
        """Let the other ranks return from `follow`."""
        self.group.bcast(None)

    def _evaluate(
        self, genomes: Array, slots: Ints, key: Key, into: Readings
    ) -> CallFailure | None:
        """Evaluate on this rank, and agree with the others on the first failure."""
        for rows in self.inner.steps(len(genomes)):
            began = perf_counter()
            call_failure = self.inner.call(genomes[rows], slots[rows], key, into[rows])
            self._longest = max(self._longest, perf_counter() - began)
            has_raised = call_failure is not None and call_failure.cause == "exception"
            if not self.group.barrier(max(PATIENCE, 2 * self._longest) if has_raised else None):
                assert call_failure
                self.group.abort(
                    f"An evaluation failed on rank {self.group.rank} of the {self.group.size} that "
                    "share it, and the others are still inside the objective, where they cannot be "
                    f"reached.\n{call_failure.message}\nThe genome was {genomes[rows][0].tolist()}."
                )
            counted = call_failure if has_raised or self.group.rank == 0 else None
            if first := self.group.first_truthy(counted):
                return first.moved(rows)
        return None
