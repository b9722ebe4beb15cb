"""The choice that is made for a user who names no algorithm."""

import math
from typing import Any, Literal, NamedTuple, cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.continuous.cmaes import CMAES, FULL_UP_TO, usual_offspring
from pga.algorithms.continuous.de import DE
from pga.algorithms.genetic.cellular import CellularGA
from pga.algorithms.genetic.ga import GA
from pga.algorithms.local.coordinate import CoordinateSearch
from pga.algorithms.local.quasi_newton import QuasiNewton
from pga.algorithms.multiobjective.moead import MOEAD
from pga.algorithms.multiobjective.nsga2 import NSGA2
from pga.algorithms.portfolio import Portfolio
from pga.settings.base import Settings
from pga.settings.types import Count
from pga.spaces.box import Box
from pga.spaces.permutation import Tours
from pga.spaces.space import Space

# A large CMA-ES needs about so many generations for each gene to converge, and DE so many
# evaluations for each gene. A member that could not converge is left out.
_LARGE_GENERATIONS, _DE_EVALUATIONS = 35, 1000
_MOST_FOR_DOMINANCE = 3


class ProblemProfile(NamedTuple):
    """All that the choice may depend on. The ranks and the clock are not among it."""

    space: Space
    objectives: int
    islands: int
    #: An island's share of `stop.evaluations`, as it was at the run's first launch.
    budget: int | None
    #: The most starting points that an island gets.
    initial: int = 0


class Auto(Settings):
    """The default, which is chosen from the space, its size, the budget and the islands."""

    kind: Literal["auto"] = "auto"
    population: Count | None = None
    """The number of individuals on each island. Left out: chosen too."""

    def chosen(self, situation: ProblemProfile) -> list[Algorithm]:
        """The algorithms to deal to the islands."""
        return [
            each.changed(population=max(each.population, situation.initial))
            if self.population is None
            else each
            for each in self._algorithms(situation)
        ]

    def _algorithms(self, situation: ProblemProfile) -> list[Algorithm]:
        space, objectives, budget = situation.space, situation.objectives, situation.budget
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

    def _portfolios(self, situation: ProblemProfile) -> list[Algorithm]:
        """One for all islands or, if no island can afford a full one, two that share the work."""
        genes, budget = len(cast(Box, situation.space).free), situation.budget or math.inf
        usual, least = usual_offspring(genes), max(self.population or 0, 4)
        small = max(least, usual * (2 if budget >= _DE_EVALUATIONS * genes else 1))

        def large(share: float) -> int:
            return int(min(15 * usual, share * budget / (_LARGE_GENERATIONS * genes)))

        def portfolio(*members: tuple[Algorithm, float]) -> Portfolio:
            algorithms, shares = zip(*members, strict=True)
            population = self.population or min(small, situation.budget or small)
            return Portfolio(members=algorithms, shares=shares, population=population)

        # A generation of either local search is a matrix of genes × genes.
        local = [(QuasiNewton(), 0.7), (CoordinateSearch(), 0.2)] * (genes <= 5 * FULL_UP_TO)
        de = [(DE(population=max(least, 25), cr=0.2), 3.2)] * (budget >= _DE_EVALUATIONS * genes)
        quick = CMAES(population=small, restarts="local")
        is_split = situation.islands > 1 and large(0.55) < 15 * usual
        if (size := large(0.9 if is_split else 0.55)) < 2 * small:
            return [portfolio((quick.changed(restarts="bipop"), 4.0), *de, *local)]
        wide = CMAES(population=size, sigma=0.3, restarts="bipop"), 6.0
        if is_split:
            return [portfolio((quick, 1.5), *de, *local), portfolio(wide, *local[:1])]
        return [portfolio((quick, 0.8), wide, *de, *local)]


def _affordable(population: int, budget: int | None) -> int:
    """Small enough for ten generations, if that leaves eight individuals."""
    return population if budget is None else min(population, max(budget // 10, min(budget, 8), 1))
