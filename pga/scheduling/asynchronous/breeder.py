"""Births in a live population: what steady-state and shared mode have in common."""

from itertools import count
from typing import NamedTuple, cast

from pga.algorithms.driver import Breeder
from pga.algorithms.genetic.steady_state import SteadyGA
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.pool import Outcome
from pga.scheduling.asynchronous.shared_population import Count, LivePopulation
from pga.scheduling.cache import Record


class Birth(NamedTuple):
    """An offspring that waits for its fitness, and the row that it will take."""

    key: Key
    #: One row each, as a task wants them.
    slots: Ints
    genomes: Array
    row: int
    version: int

    def record(self, island: int, outcome: Outcome) -> Record:
        """The master fills in the generation."""
        evaluated = self.slots, self.genomes, outcome.fitness
        return Record(island, 0, self.key.value, *evaluated, outcome.failures, outcome.seconds)


class Nursery:
    """One rank's way to breed on one island."""

    def __init__(self, live: LivePopulation, breeder: Breeder, key: Key, is_locking: bool) -> None:
        self.live = live
        self.breeder = breeder
        self.algorithm = cast(SteadyGA, breeder.algorithm)
        self.is_locking = is_locking
        self._key = key
        self._numbers = count()
        self._born: list[Birth] = []

    def next_birth(self) -> Birth | None:
        """An offspring to evaluate, unless the island's limits are reached or its rows are busy."""
        counts = self.live.counts
        while not self._born:
            if counts[Count.BIRTHS] >= counts[Count.BIRTH_LIMIT]:
                return None
            if counts[Count.EVALUATIONS] >= counts[Count.EVALUATION_LIMIT] or not self._breed():
                return None
        return self._born.pop()

    def settle(self, birth: Birth, outcome: Outcome) -> None:
        self._move_in(birth.row, birth.version, birth.genomes[0], outcome.fitness.item())
        self.live.end(True, bool(outcome.failures), outcome.seconds)

    def with_vacant_row(self, birth: Birth) -> Birth:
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
        batch = self.algorithm.breed(self.breeder.space, parents, fitness, len(losers), key)
        assert batch.inherited is not None
        for k, (row, version) in enumerate(losers):
            inherited = batch.inherited.item(k)
            is_evaluated = self.breeder.noisy or inherited != inherited
            if not live.begin(is_evaluated):
                live.release(row)
            elif is_evaluated:
                one = slice(k, k + 1)
                self._born.append(Birth(key, batch.slots[one], batch.genomes[one], row, version))
            else:
                self._move_in(row, version, batch.genomes[k], inherited)
                live.end(False, False, 0.0)
        return True

    def _move_in(self, row: int, version: int, genome: Array, fitness: float) -> None:
        self.live.replace(row, version, genome, fitness)
        self.live.release(row)
