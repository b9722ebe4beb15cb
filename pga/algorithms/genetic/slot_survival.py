"""What the GA and the ES share: offspring are bred for vacant seats, and the best survive."""

from abc import ABC, abstractmethod

import numpy as np

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.interleaving import Interleaving, PartialResults
from pga.core.arrays import Array, Bools, Floats
from pga.core.errors import InputError
from pga.core.population import Population
from pga.core.random import Key
from pga.operators.selection import LocalSelection
from pga.operators.survival import VACANT, SlotSurvival
from pga.operators.survival_bounds import OPEN, SURE, seats_after, surely_bred
from pga.spaces.space import Space


class SlotSurvivalAlgorithm(Interleaving, ABC):
    @property
    @abstractmethod
    def slot_survival(self) -> SlotSurvival: ...

    @property
    def batch_size(self) -> int:
        return self.slot_survival.offspring

    def check_slot_survival(self) -> None:
        population, offspring, staying = self.slot_survival
        if offspring + staying < population:
            raise InputError(
                f'with survival = "comma", {offspring} offspring cannot fill a population of '
                f'{population}. Breed more, or use "plus".',
                "offspring",
            )

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"table": self.slot_survival.first_table()})

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        offspring = Population(batch.genomes, fitness, batch.traits)
        table, survivors = self.slot_survival.survivors(
            state.memory["table"], state.population, offspring, batch.slots
        )
        return State(state.space, survivors, {"table": table, **batch.memory})

    def uncertainty_after(
        self, state: State | None, uncertainty: Array | None, told: PartialResults
    ) -> Array:
        of_offspring = OPEN - told.is_certain.astype(np.int64) - told.is_known
        if uncertainty is None:
            uncertainty = np.full(self.slot_survival.offspring + self.slot_survival.staying, SURE)
        if state is None:
            uncertainty[: self.population] = of_offspring
            return uncertainty
        parents = (
            state.memory["table"],
            uncertainty,
            state.population.fitness,
        )
        return seats_after(
            self.slot_survival, *parents, told.batch.slots, told.fitness, of_offspring
        )

    def certain_of(
        self,
        state: State,
        uncertainty: Array,
        selection: LocalSelection,
        count: int,
        key: Key,
        worst: int,
    ) -> tuple[Bools, Bools]:
        """Which seats are surely bred for, and which of `count` parents are surely the ones.

        A parent's doubt may be up to `worst`.
        """
        table, fitness = state.memory["table"], state.population.fitness
        is_doubtful = uncertainty[table != VACANT] > worst
        # A seat that may yet be taken counts as held by someone doubtful.
        cautious = np.where((table == VACANT) & (uncertainty == OPEN), is_doubtful.argmax(), table)
        is_bred = surely_bred(self.slot_survival, table, uncertainty, fitness)
        return is_bred, selection.are_sure(is_doubtful, cautious, count, key)
