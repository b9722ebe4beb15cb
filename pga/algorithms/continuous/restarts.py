"""Decides when a run of CMA-ES is over, and the λ and σ of the next.

The schemes are Auger and Hansen's IPOP, Hansen's BIPOP, and BIPOP's small runs alone.
"""

import math
from typing import Literal, NamedTuple, Self

import numpy as np

from pga.core.arrays import Floats
from pga.core.ordering import is_better
from pga.core.random import Key

Restarts = Literal["none", "ipop", "bipop", "local"]

#: Differences below this fraction of a value, and standard deviations below this fraction of a
#: gene's range, count as rounding error.
RESOLUTION = 1e-14


class RestartState(NamedTuple):
    """The progress of the current run, and the cost of earlier ones.

    It is stored as one array, in `memory["course"]`.
    """

    #: The current run's λ, its generations so far, and the most evaluations that it may make.
    offspring: float
    age: float = 0
    allowance: float = math.inf
    #: Its best fitness, and the generation that found it.
    best: float = math.nan
    found: float = 0
    #: The plateau that each generation's best has stayed on, within rounding, and since when.
    level: float = math.nan
    since: float = 0
    is_over: float = False
    #: The λ of the latest large run, and its evaluations.
    large: float = 0
    large_cost: float = 0
    #: How many more evaluations the large runs have made than the small ones.
    balance: float = 0

    @classmethod
    def of(cls, array: Floats) -> Self:
        return cls(*array.tolist())

    def after(self, best: float, genes: int, has_collapsed: bool) -> Floats:
        """Return the state, as an array, after a generation whose best fitness was `best`.

        The run is over if its distribution has collapsed, its fitness is on a plateau, its best has
        long stood, or its evaluations are used up.
        """
        age, patience = self.age + 1, 30 * genes / self.offspring
        record = (best, age) if is_better(best, self.best) else (self.best, self.found)
        is_level = abs(best - self.level) <= RESOLUTION * abs(best)
        level = (self.level, self.since) if is_level else (best, age)
        is_over = (
            has_collapsed
            or age - level[1] > 10 + patience
            or age - record[1] > 120 + patience + 0.2 * age
            or age * self.offspring >= self.allowance
        )
        return np.array((self.offspring, age, self.allowance, *record, *level, is_over, *self[-3:]))

    def next_run(
        self, scheme: Restarts, least: int, most: int, key: Key
    ) -> tuple["RestartState", float]:
        """Return the state of the next run, and the factor for its first σ.

        `least` is the λ of the first run, and `most` is the limit of λ.
        """
        size, scale = key.uniform(2).tolist()
        if scheme in ("none", "local"):
            return RestartState(least), 10 ** (-2 * scale) if scheme == "local" else 1.0
        cost = self.age * self.offspring
        if self.allowance == math.inf:
            past = {"large": self.offspring, "large_cost": cost, "balance": self.balance + cost}
        else:
            past = dict(zip(self._fields[-3:], (*self[-3:-1], self.balance - cost), strict=True))
        if scheme == "bipop" and past["balance"] > 0 and past["large"] > least:
            offspring = int(least * (past["large"] / 2 / least) ** (size * size))
            return RestartState(offspring, 0, past["large_cost"] / 2, **past), 10 ** (-2 * scale)
        return RestartState(2 * past["large"] if 2 * past["large"] <= most else least, **past), 1.0
