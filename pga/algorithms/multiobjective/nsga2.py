"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan)."""

from typing import ClassVar, Literal

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.genetic.base import Genetic
from pga.core.arrays import Floats
from pga.core.dominance import by_dominance
from pga.core.population import Population
from pga.core.random import Key
from pga.operators.selection import Tournament
from pga.operators.survival import SlotSurvival
from pga.settings.types import Count
from pga.spaces.space import Space

_DUEL = Tournament()


class NSGA2(Genetic):
    """A (μ+μ) GA for two or three objectives. The less dominated wins, and then the less
    crowded."""

    is_multiobjective: ClassVar = True

    kind: Literal["nsga2"] = "nsga2"
    population: Count = 100
    """μ, the number of individuals on each island."""

    @property
    def slot_survival(self) -> SlotSurvival:
        return SlotSurvival(self.population, self.population, self.population)

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"table": self.slot_survival.first_table()})

    def ask(self, state: State, key: Key) -> Batch:
        population, table = state.population, state.memory["table"]
        parents = _DUEL.select(by_dominance(population.fitness), table, len(table), key)
        slots = self.slot_survival.vacancies(table, population.fitness)
        return self.vary(state.space, population.genomes, population.fitness, parents, slots, key)

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        table, survivors = self.slot_survival.survivors(
            state.memory["table"], state.population, Population(batch.genomes, fitness), batch.slots
        )
        return State(state.space, survivors, {"table": table})
