"""Running an island's algorithm ahead, on guesses for the fitness that is still pending.

The algorithm is pure and its draws are keyed, so a replay whose guesses order the individuals
rightly breeds exactly the genomes that the real run will ask for. The real run never sees a guess.
"""

import sys
from dataclasses import dataclass

import numpy as np

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.interleaving import Interleaving, PartialResults, why_not_interleaved
from pga.core.arrays import Array, Bools, Floats, Value
from pga.core.random import Key
from pga.islands.island import Island
from pga.scheduling.cache import CacheKey, EvaluationCache, cache_keys
from pga.scheduling.speculative.trainer import SurrogateSet


@dataclass(slots=True)
class ReplayedGeneration:
    """One generation of a replay."""

    generation: int
    key: Key
    #: The state that `batch` was asked of.
    state: State | None
    batch: Batch
    #: Evaluated, inherited or guessed.
    fitness: Floats
    is_guessed: Bools
    #: Each fresh row's cache key, and the rows among those that have not been evaluated.
    keys: dict[int, CacheKey]
    pending: dict[CacheKey, int]
    #: The rows that no guess can change. None if there is none, or the algorithm cannot tell.
    is_certain: Bools | None = None
    uncertainty: Array | None = None

    def is_sure_of(self, cache_key: CacheKey) -> bool:
        """Tell whether an evaluation is pending, and no guess can change its genome."""
        row = self.pending.get(cache_key)
        return row is not None and self.is_certain is not None and self.is_certain.item(row)

    def partial(self) -> PartialResults:
        assert self.is_certain is not None
        return PartialResults(
            self.batch, self.fitness, self.is_certain, self.is_certain & ~self.is_guessed
        )


class Replay:
    """An island's next generations under guess `number` of the surrogates.

    The first is the real generation. The later ones are bred when they are asked for.
    """

    def __init__(
        self, island: Island, cache: EvaluationCache, surrogate_set: SurrogateSet, number: int
    ) -> None:
        self.island = island
        self.cache = cache
        self.surrogate_set = surrogate_set
        self.number = number
        algorithm = island.driver.algorithm
        # What is certain is the same in every replay, so only the first works it out.
        can_tell = number == 0 and isinstance(algorithm, Interleaving)
        self._interleaving = algorithm if can_tell and not why_not_interleaved(algorithm) else None
        self._generations: dict[int, ReplayedGeneration] = {}
        self._version = surrogate_set.version
        # The real generation, the last that is up to date, and the last before migrants come.
        self._first = self._valid = self._uninterrupted = 0
        self._changed = sys.maxsize

    def begin(self, batch: Batch, uninterrupted: int) -> None:
        """Start from the real batch. Migrants may come after generation `uninterrupted`."""
        island = self.island
        self._first = self._valid = island.counters.generation + 1
        self._uninterrupted, self._changed = uninterrupted, sys.maxsize
        self._generations = {
            g: replayed for g, replayed in self._generations.items() if g >= self._first
        }
        real = self._build(self._first, island.key, island.state, batch)
        real.is_certain = np.ones(len(batch.slots), bool)

    def note(self, generation: int, cache_key: CacheKey, fitness: Value) -> Value | None:
        """Replace a guess by the evaluated fitness. Returns that guess, if there was one."""
        if not (replayed := self._generations.get(generation)) or cache_key not in replayed.pending:
            return None
        row = replayed.pending.pop(cache_key)
        guessed, replayed.fitness[row] = replayed.fitness[row].copy(), fitness
        replayed.is_guessed[row] = False
        self._changed = min(self._changed, generation)
        return guessed

    def refresh(self) -> None:
        """Mark the generations after a replaced guess to be bred again. Certain rows stay so."""
        self._valid, self._changed = min(self._valid, self._changed), sys.maxsize

    def at(self, generation: int) -> ReplayedGeneration:
        """Return a generation, after breeding any up to it that are out of date."""
        if self._version != self.surrogate_set.version and generation > self._first:
            self._version, self._valid = self.surrogate_set.version, self._first
            for replayed in self._generations.values():
                self._guess(replayed, list(replayed.pending.values()))
        driver = self.island.driver
        while self._valid < generation:
            before = self._generations[self._valid]
            # A copy, since a state may keep the array, and guesses are replaced in place.
            state = driver.tell(before.state, before.batch, before.fitness.copy())
            key = self.island.root.at(before.generation + 1)
            replayed = self._build(before.generation + 1, key, state, driver.ask(state, key))
            self._find_certain(before, replayed, state)
            self._valid += 1
        return self._generations[generation]

    def _find_certain(
        self, before: ReplayedGeneration, replayed: ReplayedGeneration, state: State
    ) -> None:
        """Mark the rows that no guess can change, if the algorithm can tell."""
        interleaving = self._interleaving
        is_known = before.is_certain is not None and replayed.generation <= self._uninterrupted
        if isinstance(interleaving, Interleaving) and is_known:
            replayed.uncertainty = interleaving.uncertainty_after(
                before.state, before.uncertainty, before.partial()
            )
            is_certain = interleaving.certain_rows(
                state, replayed.uncertainty, replayed.batch, replayed.key
            )
            replayed.is_certain = is_certain if is_certain.any() else None

    def _build(
        self, generation: int, key: Key, state: State | None, batch: Batch
    ) -> ReplayedGeneration:
        """Make a generation for `batch`, keeping the fitness of rows that are as they were.

        Other rows get their fitness from the cache, or else a guess.
        """
        old, count = self._generations.get(generation), len(batch.slots)
        fitness = self.island.known_fitness(batch)
        replayed = self._generations[generation] = ReplayedGeneration(
            generation, key, state, batch, fitness, np.zeros(count, bool), {}, {}
        )
        is_new = np.zeros(count, bool)
        is_new[batch.fresh] = True
        if old and old.batch.genomes.shape == batch.genomes.shape:
            is_kept = np.zeros(count, bool)
            is_kept[old.batch.fresh] = is_new[old.batch.fresh]
            is_kept &= old.batch.slots == batch.slots
            is_kept &= (old.batch.genomes == batch.genomes).all(1)
            replayed.keys, replayed.pending = old.keys, old.pending
            for row in old.batch.fresh[~is_kept[old.batch.fresh]].tolist():
                replayed.pending.pop(replayed.keys.pop(row), None)
            np.copyto(fitness.T, old.fitness.T, where=is_kept)
            is_new &= ~is_kept
            replayed.is_guessed = old.is_guessed & is_kept
        if len(rows := is_new.nonzero()[0]):
            entries, unknown = self.cache.of(self.island.index, generation).entries, []
            new_keys = cache_keys(batch.slots[rows], batch.genomes[rows])
            for row, cache_key in zip(rows.tolist(), new_keys, strict=True):
                replayed.keys[row] = cache_key
                if entry := entries.get(cache_key):
                    fitness[row] = entry.fitness
                else:
                    replayed.pending[cache_key] = row
                    unknown.append(row)
            self._guess(replayed, unknown)
        return replayed

    def _guess(self, replayed: ReplayedGeneration, rows: list[int]) -> None:
        if rows:
            replayed.is_guessed[rows] = True
            replayed.fitness[rows] = self.surrogate_set.guess(
                replayed.batch.genomes[rows], self.number
            )
