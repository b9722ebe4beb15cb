"""The best of a run: one individual or, with several objectives, a front."""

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
    """They are gathered from islands as the run file has them, one at a time and in order."""

    def __init__(self, space: Space, sign: Value) -> None:
        self.space, self.sign = space, sign
        self.held: Population | None = None
        self._best = math.inf, 0

    def add(self, arrays: Arrays) -> None:
        if "best/genome" in arrays:
            fitness = fitness_in(arrays, "best", self.sign)
            if (best := (float(fitness), int(arrays["counters"]["found"]))) < self._best:
                self._best = best
                self.held = Population(arrays["best/genome"][None].copy(), fitness[None])
        elif np.ndim(self.sign) and "population/genomes" in arrays:
            own = Population(
                arrays["population/genomes"], fitness_in(arrays, "population", self.sign)
            )
            pool = Population.join([self.held, own]) if self.held else own
            self.held = pool.take(undominated(pool.fitness))

    def to_json(self) -> dict[str, Any]:
        if not (held := self.held):
            nobody = {"fitness": None, "x": None, "feasible": False, "violation": None}
            return {"best": nobody} | ({"front": []} if np.ndim(self.sign) else {})
        row = compromise(held.fitness) if np.ndim(self.sign) else 0
        violation = violation_of(held.fitness[row]).item(0)
        members = [
            {"fitness": None if violation else values.tolist(), "x": self.space.plain(genome)}
            for genome, values in zip(held.genomes, value_of(held.fitness, self.sign), strict=True)
        ]
        best = members[row] | {"feasible": not violation, "violation": violation}
        return {"best": best} | ({"front": members * (not violation)} if np.ndim(self.sign) else {})
