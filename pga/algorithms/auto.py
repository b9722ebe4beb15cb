"""The choice that is made for a user who names no algorithm."""

from typing import Literal, NamedTuple

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.cmaes import CMAES
from pga.algorithms.coordinate import CoordinateSearch
from pga.algorithms.ga import GA
from pga.algorithms.portfolio import Portfolio
from pga.algorithms.quasi_newton import QuasiNewton
from pga.algorithms.shade import SHADE
from pga.core.settings import Settings
from pga.core.values import Count
from pga.spaces.space import Space


class Situation(NamedTuple):
    """All that the choice may depend on. The ranks and the clock are not among it."""

    space: Space
    objectives: int
    islands: int
    #: An island's share of `stop.evaluations`, as it was at the run's first launch.
    budget: int | None


class Auto(Settings):
    """The default, which is chosen from the space, its size, the budget and the islands."""

    kind: Literal["auto"] = "auto"
    population: Count | None = None
    """The number of individuals on each island. Left out: chosen from the number of genes."""

    def chosen(self, situation: Situation) -> list[Algorithm]:
        """The algorithms to deal to the islands."""
        space = situation.space
        if space.kind != "real":
            return [GA(population=self.population_for(space))]
        return [
            Portfolio(members=(CMAES(restarts="bipop"), SHADE(), QuasiNewton(), CoordinateSearch()))
        ]

    def population_for(self, space: Space) -> int:
        return self.population or min(max(5 * space.width, 30), 100)
