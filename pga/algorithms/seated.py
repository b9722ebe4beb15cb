"""What the GA and the ES share: offspring are bred for vacant seats, and the best survive."""

from abc import ABC, abstractmethod

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Floats
from pga.core.errors import InputError
from pga.core.population import Population
from pga.operators.seating import Seating
from pga.spaces.space import Space


class Seated(Algorithm, ABC):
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
        return State(state.space, survivors, {"table": table})
