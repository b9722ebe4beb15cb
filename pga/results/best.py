"""Finding the best of a run: one individual or, with several objectives, a front."""

import math
from typing import Any

import numpy as np

from pga.core.arrays import Arrays, Value
from pga.core.dominance import compromise, undominated
from pga.core.ordering import value_of, violation_of
from pga.core.population import Population
from pga.islands.snapshot import fitness_in
from pga.spaces.space import Space


class BestSoFar:
    """Collects the best individual, or the non-dominated front, of all islands.

    The islands' snapshots are added one at a time, in island order. Between equal best values, the
    one found in the earlier generation wins, and then the island that was added first.
    """

    def __init__(self, space: Space, sign: Value) -> None:
        self.space, self.sign = space, sign
        self.population: Population | None = None
        self._best = math.inf, 0

    def add(self, arrays: Arrays) -> None:
        """Merge in one island's snapshot, whose arrays are laid out as in the run file."""
        if "best/genome" in arrays:
            fitness = fitness_in(arrays, "best", self.sign)
            if (best := (float(fitness), int(arrays["counters"]["found"]))) < self._best:
                self._best = best
                self.population = Population(arrays["best/genome"][None].copy(), fitness[None])
        elif np.ndim(self.sign) and "population/genomes" in arrays:
            own = Population(
                arrays["population/genomes"], fitness_in(arrays, "population", self.sign)
            )
            pool = Population.join([self.population, own]) if self.population else own
            self.population = pool.take(undominated(pool.fitness))

    def to_json(self) -> dict[str, Any]:
        """Return the summary's field `best` and, with several objectives, its field `front`."""
        if not (population := self.population):
            missing = {"fitness": None, "x": None, "feasible": False, "violation": None}
            return {"best": missing} | ({"front": []} if np.ndim(self.sign) else {})
        row = compromise(population.fitness) if np.ndim(self.sign) else 0
        violation = violation_of(population.fitness[row]).item(0)
        members = [
            {"fitness": None if violation else values.tolist(), "x": self.space.plain(genome)}
            for genome, values in zip(
                population.genomes, value_of(population.fitness, self.sign), strict=True
            )
        ]
        best = members[row] | {"feasible": not violation, "violation": violation}
        front = [] if violation else members
        return {"best": best} | ({"front": front} if np.ndim(self.sign) else {})
