"""The base of the GA and the ES: offspring are bred for vacant slots, and the best survive."""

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
from pga.operators.survival_bounds import OPEN, SURE, surely_bred, uncertainty_after_survival
from pga.spaces.space import Space


class SlotSurvivalAlgorithm(Interleaving, ABC):
    """An algorithm whose survivors keep their slots (see `pga.operators.survival`).

    `memory["table"]` is the slot table. Its uncertainty is `SURE`, `UNSCORED` or `OPEN` for each
    slot (see `pga.operators.survival_bounds`).
    """

    @property
    @abstractmethod
    def slot_survival(self) -> SlotSurvival:
        """The survival scheme that the settings describe."""

    @property
    def batch_size(self) -> int:
        return self.slot_survival.offspring

    def check_slot_survival(self) -> None:
        """Raise `InputError` if there are too few candidates to fill the population."""
        population, offspring, staying = self.slot_survival
        if offspring + staying < population:
            raise InputError(
                f'with survival = "comma", {offspring} offspring cannot fill a population of '
                f'{population}. Breed more, or use "plus".',
                "offspring",
            )

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"table": self.slot_survival.first_slot_table()})

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        offspring = Population(batch.genomes, fitness, batch.traits)
        slot_table, survivors = self.slot_survival.survivors(
            state.memory["table"], state.population, offspring, batch.slots
        )
        return State(state.space, survivors, {"table": slot_table, **batch.memory})

    def uncertainty_after(
        self, state: State | None, uncertainty: Array | None, results: PartialResults
    ) -> Array:
        # OPEN, or UNSCORED if the genome is certain, or SURE if its fitness is known too.
        of_offspring = OPEN - results.is_certain.astype(np.int64) - results.is_known
        if uncertainty is None:
            uncertainty = np.full(self.slot_survival.offspring + self.slot_survival.staying, SURE)
        if state is None:
            uncertainty[: self.population] = of_offspring
            return uncertainty
        parents = state.memory["table"], uncertainty, state.population.fitness
        return uncertainty_after_survival(
            self.slot_survival, *parents, results.batch.slots, results.fitness, of_offspring
        )

    def certain_slots_and_parents(
        self,
        state: State,
        uncertainty: Array,
        selection: LocalSelection,
        count: int,
        key: Key,
        tolerated: int,
    ) -> tuple[Bools, Bools]:
        """Mark the slots that are sure to get an offspring, and the parents sure to be selected.

        There are `count` parents. One is certain if no entrant of its tournament has an uncertainty
        above `tolerated`.
        """
        slot_table, fitness = state.memory["table"], state.population.fitness
        is_uncertain = uncertainty[slot_table != VACANT] > tolerated
        # A vacant slot that may yet be filled counts as held by an uncertain individual.
        may_fill = (slot_table == VACANT) & (uncertainty == OPEN)
        cautious = np.where(may_fill, is_uncertain.argmax(), slot_table)
        is_bred = surely_bred(self.slot_survival, slot_table, uncertainty, fitness)
        return is_bred, selection.certain_winners(is_uncertain, cautious, count, key)
