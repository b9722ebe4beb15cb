"""The choice that is made for a user who names no algorithm."""

from typing import Any, Literal, NamedTuple, cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.cellular import CellularGA
from pga.algorithms.cmaes import CMAES, FULL_UP_TO, usual_offspring
from pga.algorithms.coordinate import CoordinateSearch
from pga.algorithms.de import DE
from pga.algorithms.ga import GA
from pga.algorithms.moead import MOEAD
from pga.algorithms.nsga2 import NSGA2
from pga.algorithms.portfolio import Portfolio
from pga.algorithms.quasi_newton import QuasiNewton
from pga.core.settings import Settings
from pga.core.values import Count
from pga.spaces.box import Box
from pga.spaces.permutation import Tours
from pga.spaces.space import Space

# Below so many evaluations for each gene, an island's large populations would not converge.
_AMPLE = 1000
_MOST_FOR_DOMINANCE = 3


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
    """The number of individuals on each island. Left out: chosen too."""

    def chosen(self, situation: Situation) -> list[Algorithm]:
        """The algorithms to deal to the islands."""
        space, objectives, _, budget = situation
        if space.kind == "real" and objectives == 1:
            return self._portfolios(situation)
        genetic = self.genetic(space, budget)
        if objectives > 1:
            genetic["population"] = self.population or _affordable(100, budget)
            kind = NSGA2 if objectives <= _MOST_FOR_DOMINANCE else MOEAD
            return [kind(**genetic)]
        if space.kind == "permutation":
            # Neighbourhoods keep different orders alive for much longer than a pool does.
            return [CellularGA(**genetic)]
        if space.kind == "tree":
            genetic["selection"] = {"size": 4}
        return [GA(**genetic, survival="plus" if space.kind == "mixed" else "generational")]

    def genetic(self, space: Space, budget: int | None = None) -> dict[str, Any]:
        """The settings for an algorithm that crosses and mutates."""
        size = 500 if space.kind == "tree" else min(max(5 * space.width, 30), 100)
        table: dict[str, Any] = {}
        if isinstance(space, Tours):
            size = 30
            table = {"starts": "insertion", "local_search": "or-opt"}
            table |= {"crossover": "ox", "mutation": "shift"}
        return table | {"population": self.population or _affordable(size, budget)}

    def _portfolios(self, situation: Situation) -> list[Algorithm]:
        genes = len(cast(Box, situation.space).free)
        small = max(self.population or 2 * usual_offspring(genes), 4)
        quick: list[tuple[Algorithm, float]] = [(CMAES(population=small, restarts="local"), 2.5)]
        # A generation of either local search is a matrix of genes × genes.
        if genes <= 5 * FULL_UP_TO:
            quick += [(QuasiNewton(), 0.7), (CoordinateSearch(), 0.3)]
        wide = CMAES(population=max(small, 50), sigma=0.3, restarts="ipop")
        members = [*quick, (wide, 4.0), (DE(population=max(small, 25), cr=0.2), 2.5)]
        algorithms, shares = zip(*members, strict=True)
        return [Portfolio(members=algorithms, shares=shares, population=self.population or small)]


def _affordable(population: int, budget: int | None) -> int:
    """Small enough for ten generations, if that leaves eight individuals."""
    return population if budget is None else min(population, max(budget // 10, min(budget, 8), 1))
