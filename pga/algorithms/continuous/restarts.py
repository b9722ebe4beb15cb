"""When a run of CMA-ES is over, and what the next is like (Auger and Hansen; Hansen, BIPOP)."""

import math
from typing import Literal, NamedTuple, Self

import numpy as np

from pga.core.arrays import Floats
from pga.core.ordering import is_better
from pga.core.random import Key

Restarts = Literal["none", "ipop", "bipop", "local"]

#: Values that differ by less than this share of their size, and deviations below this share of a
#: gene's range, are rounding.
RESOLUTION = 1e-14


class RestartState(NamedTuple):
    """How the runs have gone. A state keeps it as one array."""

    #: Of this run: λ, its generations, and how many evaluations it may make.
    offspring: float
    age: float = 0
    allowance: float = math.inf
    #: Its best fitness, and the age at which that came.
    best: float = math.nan
    found: float = 0
    #: The fitness that its generations' best has stayed at, to within rounding, and since when.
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
        """The array for one generation later, in which `best` was the best offspring."""
        age, pace = self.age + 1, 30 * genes / self.offspring
        record = (best, age) if is_better(best, self.best) else (self.best, self.found)
        is_level = abs(best - self.level) <= RESOLUTION * abs(best)
        level = (self.level, self.since) if is_level else (best, age)
        is_over = (
            has_collapsed
            or age - level[1] > 10 + pace
            or age - record[1] > 120 + pace + 0.2 * age
            or age * self.offspring >= self.allowance
        )
        return np.array((self.offspring, age, self.allowance, *record, *level, is_over, *self[-3:]))

    def next_run(
        self, scheme: Restarts, least: int, most: int, key: Key
    ) -> tuple["RestartState", float]:
        """The run that follows this one, and what its first σ is multiplied by."""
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
