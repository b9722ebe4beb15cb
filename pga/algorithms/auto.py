"""The "auto" algorithm, which chooses a concrete one when the user names none."""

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

# To converge, a large CMA-ES needs about this many generations for each gene, and DE this many
# evaluations for each gene. A portfolio leaves out a member that the budget is too small for.
_LARGE_GENERATIONS, _DE_EVALUATIONS = 35, 1000
# An island searches well on its own with this many evaluations for each real gene or, in a genetic
# algorithm, this many generations.
_ISLAND_EVALUATIONS, _ISLAND_GENERATIONS = 2000, 100
# With more objectives nearly all individuals are non-dominated, so MOEA/D replaces NSGA-II.
_MOST_FOR_DOMINANCE = 3


class ProblemProfile(NamedTuple):
    """The facts that `Auto` may base its choice on.

    The number of ranks and the clock are not among them, since the result must not depend on those.
    """

    space: Space
    objectives: int
    islands: int
    #: An island's share of `stop.evaluations`, as it was at the run's first launch.
    budget: int | None
    #: The most starting points that an island gets.
    initial: int = 0
    #: What the kind of objective says of its cost: built-in ones are cheap, and programs costly.
    cost: Literal["cheap", "unknown", "costly"] = "unknown"


class Auto(Settings):
    """The default: an algorithm is chosen from the space, its size, the budget and the islands."""

    kind: Literal["auto"] = "auto"
    population: Count | None = None
    """The number of individuals on each island. Left out: chosen with the algorithm."""

    def chosen(self, profile: ProblemProfile) -> list[Algorithm]:
        """Return the algorithms that are assigned to the islands in turn."""
        return [
            each.changed(population=max(each.population, profile.initial))
            if self.population is None
            else each
            for each in self._algorithms(profile)
        ]

    def least_island_budget(self, space: Space, objectives: int) -> int:
        """Return the evaluations below which an island is better off as part of a wider one."""
        if space.kind == "real" and objectives == 1:
            return _ISLAND_EVALUATIONS * len(cast(Box, space).free)
        usual = self._algorithms(ProblemProfile(space, objectives, 1, None))[0]
        return _ISLAND_GENERATIONS * usual.population

    def for_evaluators(self, profile: ProblemProfile, evaluators: int) -> "Auto":
        """Return these settings with a population that keeps an island's evaluators busy."""
        if self.population is not None:
            return self
        population = evaluators
        if profile.space.kind != "real" or profile.objectives > 1:
            # A genetic algorithm needs its usual population, however few evaluators there are.
            population *= math.ceil(self.chosen(profile)[0].population / evaluators)
        return self.changed(population=min(population, profile.budget or population))

    def _algorithms(self, profile: ProblemProfile) -> list[Algorithm]:
        space, objectives, budget = profile.space, profile.objectives, profile.budget
        if space.kind == "real" and objectives == 1:
            return self._portfolios(profile)
        genetic = self.genetic(space, budget)
        if objectives > 1:
            genetic["population"] = self.population or _affordable(100, budget)
            kind = NSGA2 if objectives <= _MOST_FOR_DOMINANCE else MOEAD
            return [kind(**genetic)]
        if space.kind == "permutation":
            # Mating only with neighbours keeps permutations diverse for much longer.
            return [CellularGA(**genetic)]
        if space.kind == "tree":
            genetic["selection"] = {"size": 4}
        return [GA(**genetic, survival="plus" if space.kind == "mixed" else "generational")]

    def genetic(self, space: Space, budget: int | None = None) -> dict[str, Any]:
        """Return the settings of a genetic algorithm that suit this space and budget."""
        size = 500 if space.kind == "tree" else min(max(5 * space.width, 30), 100)
        settings: dict[str, Any] = {}
        if isinstance(space, Tours):
            size = 30
            settings = {"starts": "insertion", "local_search": "or-opt"}
            settings |= {"crossover": "ox", "mutation": "shift"}
        return settings | {"population": self.population or _affordable(size, budget)}

    def _portfolios(self, profile: ProblemProfile) -> list[Algorithm]:
        """Return the portfolio for real genes and one objective.

        If there are several islands and none can afford a full portfolio, returns two that divide
        the members between them.
        """
        genes, budget = len(cast(Box, profile.space).free), profile.budget or math.inf
        usual, least = usual_offspring(genes), max(self.population or 0, 4)
        small = max(least, usual * (2 if budget >= _DE_EVALUATIONS * genes else 1))

        def large(share: float) -> int:
            return int(min(15 * usual, share * budget / (_LARGE_GENERATIONS * genes)))

        def portfolio(*members: tuple[Algorithm, float]) -> Portfolio:
            algorithms, shares = zip(*members, strict=True)
            population = self.population or min(small, profile.budget or small)
            return Portfolio(members=algorithms, shares=shares, population=population)

        # A generation of either local search is a matrix of genes × genes.
        local = [(QuasiNewton(), 0.7), (CoordinateSearch(), 0.2)] if genes <= 5 * FULL_UP_TO else []
        affords_de = budget >= _DE_EVALUATIONS * genes
        de = [(DE(population=max(least, 25), cr=0.2), 3.2)] if affords_de else []
        quick = CMAES(population=small, restarts="local")
        is_split = profile.islands > 1 and large(0.55) < 15 * usual
        if (size := large(0.9 if is_split else 0.55)) < 2 * small:
            return [portfolio((quick.changed(restarts="bipop"), 4.0), *de, *local)]
        wide = CMAES(population=size, sigma=0.3, restarts="bipop"), 6.0
        if is_split:
            return [portfolio((quick, 1.5), *de, *local), portfolio(wide, *local[:1])]
        return [portfolio((quick, 0.8), wide, *de, *local)]


def _affordable(population: int, budget: int | None) -> int:
    """Shrink a population until the budget pays for ten generations, but not below eight.

    It never exceeds the budget itself.
    """
    return population if budget is None else min(population, max(budget // 10, min(budget, 8), 1))
