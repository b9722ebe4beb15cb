"""The base of the algorithms that rank by front, and then by a second criterion."""

from abc import ABC
from typing import ClassVar

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.multiobjective.hypervolume import MOST_OBJECTIVES, by_hypervolume
from pga.core.arrays import Floats
from pga.core.dominance import by_dominance
from pga.core.errors import InputError
from pga.settings.types import Flag
from pga.spaces.space import Space


class ParetoRanking(Algorithm, ABC):
    """An algorithm for several objectives that has the setting `hypervolume`."""

    is_multiobjective: ClassVar = True

    hypervolume: Flag | None = None
    """Whether the members of a front are ranked by the hypervolume that only they dominate. That
    gives a better front, takes longer, and is for up to three objectives. Left out: they are ranked
    by crowding distance."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        if self.hypervolume and objectives > MOST_OBJECTIVES:
            raise InputError(
                f"is for up to {MOST_OBJECTIVES} objectives, but the problem has "
                f'{objectives}. Leave it out, or use "moead".',
                "hypervolume",
            )
        return super().defaults_for(space, objectives)

    def _scores(self, fitness: Floats) -> Floats:
        """Return a number for each individual, which is lower for a better one."""
        return by_hypervolume(fitness) if self.hypervolume else by_dominance(fitness)
