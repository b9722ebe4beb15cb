"""What the GA and the ES share: offspring are bred for vacant seats, and the best survive."""

from abc import ABC, abstractmethod

import numpy as np

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.interleaving import Interleaving, Partial
from pga.core.arrays import Array, Bools, Floats
from pga.core.errors import InputError
from pga.core.population import Population
from pga.core.random import Key
from pga.operators.selection import LocalSelection
from pga.operators.survival import VACANT, Seating
from pga.operators.survival_bounds import OPEN, SURE, seats_after, surely_bred
from pga.spaces.space import Space


class Seated(Interleaving, ABC):
    @property
    @abstractmethod
    def seating(self) -> Seating: ...

    @property
    def batch_size(self) -> int:
        return self.seating.offspring

    def check_seating(self) -> None:
        population, offspring, staying = self.seating
        if offspring + staying < population:
            raise InputError(
                f'with survival = "comma", {offspring} offspring cannot fill a population of '
                f'{population}. Breed more, or use "plus".',
                "offspring",
            )

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"table": self.seating.first_table()})

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        offspring = Population(batch.genomes, fitness, batch.traits)
        table, survivors = self.seating.survivors(
            state.memory["table"], state.population, offspring, batch.slots
        )
        return State(state.space, survivors, {"table": table, **batch.memory})

    def doubts_after(self, state: State | None, doubts: Array | None, told: Partial) -> Array:
        of_offspring = OPEN - told.is_certain.astype(np.int64) - told.is_known
        if doubts is None:
            doubts = np.full(self.seating.offspring + self.seating.staying, SURE)
        if state is None:
            doubts[: self.population] = of_offspring
            return doubts
        parents = (
            state.memory["table"],
            doubts,
            state.population.fitness,
        )
        return seats_after(self.seating, *parents, told.batch.slots, told.fitness, of_offspring)

    def certain_of(
        self,
        state: State,
        doubts: Array,
        selection: LocalSelection,
        count: int,
        key: Key,
        worst: int,
    ) -> tuple[Bools, Bools]:
        """Which seats are surely bred for, and which of `count` parents are surely the ones.

        A parent's doubt may be up to `worst`.
        """
        table, fitness = state.memory["table"], state.population.fitness
        is_doubtful = doubts[table != VACANT] > worst
        # A seat that may yet be taken counts as held by someone doubtful.
        cautious = np.where((table == VACANT) & (doubts == OPEN), is_doubtful.argmax(), table)
        is_bred = surely_bred(self.seating, table, doubts, fitness)
        return is_bred, selection.are_sure(is_doubtful, cautious, count, key)
