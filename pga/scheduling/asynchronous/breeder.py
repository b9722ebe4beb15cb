"""Births in a live population: what steady-state and shared mode have in common."""

from itertools import count
from typing import NamedTuple, cast

from pga.algorithms.driver import Driver
from pga.algorithms.genetic.steady_state import SteadyGA
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.pool import TaskResult
from pga.scheduling.asynchronous.shared_population import SharedCounter, SharedPopulation
from pga.scheduling.cache import EvaluationRecord


class Offspring(NamedTuple):
    """An offspring that waits for its fitness, and the row that it will take."""

    key: Key
    #: One row each, as a task wants them.
    slots: Ints
    genomes: Array
    row: int
    version: int

    def record(self, island: int, outcome: TaskResult) -> EvaluationRecord:
        """The master fills in the generation."""
        evaluated = self.slots, self.genomes, outcome.fitness
        return EvaluationRecord(
            island, 0, self.key.value, *evaluated, outcome.failures, outcome.seconds
        )


class SteadyStateBreeder:
    """One rank's way to breed on one island."""

    def __init__(self, live: SharedPopulation, driver: Driver, key: Key, is_locking: bool) -> None:
        self.live = live
        self.driver = driver
        self.algorithm = cast(SteadyGA, driver.algorithm)
        self.is_locking = is_locking
        self._key = key
        self._numbers = count()
        self._born: list[Offspring] = []

    def next_birth(self) -> Offspring | None:
        """An offspring to evaluate, unless the island's limits are reached or its rows are busy."""
        counts = self.live.counts
        while not self._born:
            if counts[SharedCounter.BIRTHS] >= counts[SharedCounter.BIRTH_LIMIT]:
                return None
            if (
                counts[SharedCounter.EVALUATIONS] >= counts[SharedCounter.EVALUATION_LIMIT]
                or not self._breed()
            ):
                return None
        return self._born.pop()

    def settle(self, birth: Offspring, outcome: TaskResult) -> None:
        self._move_in(birth.row, birth.version, birth.genomes[0], outcome.fitness.item())
        self.live.end(True, bool(outcome.failures), outcome.seconds)

    def with_vacant_row(self, birth: Offspring) -> Offspring:
        """If another offspring has taken the birth's row meanwhile, a new tournament finds one."""
        if self.live.versions[birth.row] == birth.version:
            return birth
        key = self._key.at(next(self._numbers))
        held = self.live.hold_tournament(*self.algorithm.contest, False, key.value)
        return birth._replace(row=held[2][0][0], version=held[2][0][1]) if held else birth

    def _breed(self) -> bool:
        live, key = self.live, self._key.at(next(self._numbers))
        if not (held := live.hold_tournament(*self.algorithm.contest, self.is_locking, key.value)):
            return False
        parents, fitness, losers = held
        batch = self.algorithm.breed(self.driver.space, parents, fitness, len(losers), key)
        assert batch.inherited is not None
        for k, (row, version) in enumerate(losers):
            inherited = batch.inherited.item(k)
            is_evaluated = self.driver.noisy or inherited != inherited
            if not live.begin(is_evaluated):
                live.release(row)
            elif is_evaluated:
                one = slice(k, k + 1)
                self._born.append(
                    Offspring(key, batch.slots[one], batch.genomes[one], row, version)
                )
            else:
                self._move_in(row, version, batch.genomes[k], inherited)
                live.end(False, False, 0.0)
        return True

    def _move_in(self, row: int, version: int, genome: Array, fitness: float) -> None:
        self.live.replace(row, version, genome, fitness)
        self.live.release(row)
