"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan)."""

from typing import Literal

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.genetic.formula_ga import FormulaGA
from pga.algorithms.multiobjective.ranking import ParetoRanking
from pga.core.arrays import Floats
from pga.core.population import Population
from pga.core.random import Key
from pga.operators.selection import Tournament
from pga.operators.survival import SlotSurvival
from pga.settings.types import Count
from pga.spaces.space import Space

_BINARY_TOURNAMENT = Tournament()


class NSGA2(ParetoRanking, FormulaGA):
    """NSGA-II, a (μ+μ) genetic algorithm for two or three objectives.

    Individuals are ranked by non-dominated sorting, and within a front by crowding distance or
    by their contribution to its hypervolume.

    Examples
    --------
    >>> import pga
    >>> def distances(x):
    ...     return (x**2).sum(), ((x - 1) ** 2).sum()
    >>> algorithm, space = pga.NSGA2(population=40), pga.Real(-5, 5, size=3)
    >>> result = pga.minimize(
    ...     distances, space, objectives=2, algorithm=algorithm, stop={"generations": 50}, seed=1
    ... )
    >>> len(result.front) > 5, result.front.fitness.shape[1]
    (True, 2)
    """

    kind: Literal["nsga2"] = "nsga2"
    population: Count = 100
    """μ, the number of individuals on each island."""

    @property
    def slot_survival(self) -> SlotSurvival:
        return SlotSurvival(self.population, self.population, self.population)

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"table": self.slot_survival.first_slot_table()})

    def ask(self, state: State, key: Key) -> Batch:
        population, slot_table = state.population, state.memory["table"]
        parents = _BINARY_TOURNAMENT.select(
            self._scores(population.fitness), slot_table, len(slot_table), key
        )
        slots = self.slot_survival.vacancies(slot_table, population.fitness)
        return self.vary(state.space, population.genomes, population.fitness, parents, slots, key)

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        offspring = Population(batch.genomes, fitness)
        slot_table, survivors = self.slot_survival.survivors(
            state.memory["table"], state.population, offspring, batch.slots, self._scores
        )
        return State(state.space, survivors, {"table": slot_table})
