"""Running an island's algorithm ahead, on guesses for the fitness that is still pending.

The algorithm is pure and its draws are keyed, so a replay whose guesses order the individuals
rightly breeds exactly the genomes that the real run will ask for. The real run never sees a guess.
"""

import sys
from dataclasses import dataclass

import numpy as np

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.interleaving import Interleaving, Partial, why_not_interleaved
from pga.core.arrays import Array, Bools, Floats, Value
from pga.core.random import Key
from pga.islands.island import Island
from pga.scheduling.cache import Identity, Ledger, identities
from pga.scheduling.speculative.trainer import Panel


@dataclass(slots=True)
class Layer:
    """One generation of a replay."""

    generation: int
    key: Key
    #: The state that `batch` was asked of.
    state: State | None
    batch: Batch
    #: Evaluated, inherited or guessed.
    fitness: Floats
    is_guessed: Bools
    #: Each fresh row's identity, and the rows among those that have not been evaluated.
    named: dict[int, Identity]
    pending: dict[Identity, int]
    #: The rows that no guess can change. None if there is none, or nobody can tell.
    is_certain: Bools | None = None
    doubts: Array | None = None

    def is_sure_of(self, identity: Identity) -> bool:
        row = self.pending.get(identity)
        return row is not None and self.is_certain is not None and self.is_certain.item(row)

    def partial(self) -> Partial:
        assert self.is_certain is not None
        return Partial(
            self.batch, self.fitness, self.is_certain, self.is_certain & ~self.is_guessed
        )


class Replay:
    """One guess. Its first layer is the real generation; the others are bred when asked for."""

    def __init__(self, island: Island, ledger: Ledger, guesser: Panel, number: int) -> None:
        self.island, self.ledger, self.guesser, self.number = island, ledger, guesser, number
        algorithm = island.breeder.algorithm
        # What is certain is the same in every replay, so only the first works it out.
        can_tell = number == 0 and isinstance(algorithm, Interleaving)
        self._judge = algorithm if can_tell and not why_not_interleaved(algorithm) else None
        self._layers: dict[int, Layer] = {}
        self._version = guesser.version
        # The real generation, the last that is up to date, and the last that nothing interrupts.
        self._first = self._valid = self._uninterrupted = 0
        self._changed = sys.maxsize

    def begin(self, batch: Batch, uninterrupted: int) -> None:
        """Start from the real batch. Migrants may come after generation `uninterrupted`."""
        island = self.island
        self._first = self._valid = island.counters.generation + 1
        self._uninterrupted, self._changed = uninterrupted, sys.maxsize
        self._layers = {g: layer for g, layer in self._layers.items() if g >= self._first}
        self._lay(self._first, island.key, island.state, batch).is_certain = np.ones(
            len(batch.slots), bool
        )

    def note(self, generation: int, identity: Identity, fitness: Value) -> Value | None:
        """Put an evaluation in its guess's place. Returns that guess, if there was one."""
        if not (layer := self._layers.get(generation)) or identity not in layer.pending:
            return None
        row = layer.pending.pop(identity)
        guessed, layer.fitness[row] = layer.fitness[row].copy(), fitness
        layer.is_guessed[row] = False
        self._changed = min(self._changed, generation)
        return guessed

    def refresh(self) -> None:
        """Have the layers bred again from what has been noted. What was certain stays so."""
        self._valid, self._changed = min(self._valid, self._changed), sys.maxsize

    def layer(self, generation: int) -> Layer:
        if self._version != self.guesser.version and generation > self._first:
            self._version, self._valid = self.guesser.version, self._first
            for layer in self._layers.values():
                self._guess(layer, list(layer.pending.values()))
        breeder = self.island.breeder
        while self._valid < generation:
            before = self._layers[self._valid]
            # A copy, since a state may keep the array, and guesses are replaced in place.
            state = breeder.tell(before.state, before.batch, before.fitness.copy())
            key = self.island.root.at(before.generation + 1)
            layer = self._lay(before.generation + 1, key, state, breeder.ask(state, key))
            self._find_certain(before, layer, state)
            self._valid += 1
        return self._layers[generation]

    def _find_certain(self, before: Layer, layer: Layer, state: State) -> None:
        judge = self._judge
        is_known = before.is_certain is not None and layer.generation <= self._uninterrupted
        if isinstance(judge, Interleaving) and is_known:
            layer.doubts = judge.doubts_after(before.state, before.doubts, before.partial())
            is_certain = judge.certain_rows(state, layer.doubts, layer.batch, layer.key)
            layer.is_certain = is_certain if is_certain.any() else None

    def _lay(self, generation: int, key: Key, state: State | None, batch: Batch) -> Layer:
        """A layer for `batch`. Most of its rows are as in the last one, and keep what that knew."""
        old, count = self._layers.get(generation), len(batch.slots)
        fitness = self.island.known_fitness(batch)
        layer = self._layers[generation] = Layer(
            generation, key, state, batch, fitness, np.zeros(count, bool), {}, {}
        )
        is_new = np.zeros(count, bool)
        is_new[batch.fresh] = True
        if old and old.batch.genomes.shape == batch.genomes.shape:
            is_kept = np.zeros(count, bool)
            is_kept[old.batch.fresh] = is_new[old.batch.fresh]
            is_kept &= (old.batch.slots == batch.slots) & (old.batch.genomes == batch.genomes).all(
                1
            )
            layer.named, layer.pending = old.named, old.pending
            for row in old.batch.fresh[~is_kept[old.batch.fresh]].tolist():
                layer.pending.pop(layer.named.pop(row), None)
            np.copyto(fitness.T, old.fitness.T, where=is_kept)
            is_new &= ~is_kept
            layer.is_guessed = old.is_guessed & is_kept
        if len(rows := is_new.nonzero()[0]):
            entries, unknown = self.ledger.page(self.island.index, generation).entries, []
            names = identities(batch.slots[rows], batch.genomes[rows])
            for row, identity in zip(rows.tolist(), names, strict=True):
                layer.named[row] = identity
                if entry := entries.get(identity):
                    fitness[row] = entry.fitness
                else:
                    layer.pending[identity] = row
                    unknown.append(row)
            self._guess(layer, unknown)
        return layer

    def _guess(self, layer: Layer, rows: list[int]) -> None:
        if rows:
            layer.is_guessed[rows] = True
            layer.fitness[rows] = self.guesser.guess(layer.batch.genomes[rows], self.number)
