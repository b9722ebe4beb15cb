"""Choosing the emigrants, and the residents that migrants replace (Golub 3.2.3)."""

import math
from typing import Literal

import numpy as np

from pga.core.arrays import Bools, Floats, Ints
from pga.core.moments import moments
from pga.core.ordering import best_first, is_better
from pga.core.random import Key, Purpose

Emigrants = Literal["best", "random", "above-average"]
Replace = Literal["worst", "random", "below-average", "compete"]


def choose_emigrants(policy: Emigrants, fitness: Floats, count: int, key: Key) -> Ints:
    """Choose at most `count` different rows. An individual that failed never leaves."""
    if policy == "best":
        return _best(fitness, count)
    may_leave = fitness <= moments(fitness)[0] if policy == "above-average" else ~np.isnan(fitness)
    return _drawn(may_leave, count, key.at(Purpose.EMIGRATE))


def choose_replaced(
    policy: Replace, residents: Floats, arrivals: Floats, key: Key
) -> tuple[Ints, Ints]:
    """Choose the arrivals that are accepted, and the row that each takes.

    Where there is not room for all, the best get it. An arrival that failed replaces no resident.
    """
    accepted = _best(arrivals, len(residents))
    if policy == "random":
        rows = _drawn(np.ones(len(residents), bool), len(accepted), key.at(Purpose.REPLACE))
    elif policy == "below-average":
        # Those at the mean count, or an island that has converged would admit nobody.
        may_go = ~(residents < moments(residents)[0])
        rows = _drawn(may_go, len(accepted), key.at(Purpose.REPLACE))
    else:
        rows = best_first(residents)[::-1][: len(accepted)]
    if policy == "compete":
        # The best μ of both stay (Cortes, section 3); residents win ties.
        rows = rows[: sum(map(is_better, arrivals[accepted].tolist(), residents[rows].tolist()))]
    return accepted[: len(rows)], rows


def _best(fitness: Floats, count: int) -> Ints:
    """Return at most `count` rows, best first, without those that failed."""
    rows = best_first(fitness)[:count]
    return rows[~np.isnan(fitness[rows])] if len(rows) and math.isnan(fitness[rows[-1]]) else rows


def _drawn(allowed: Bools, count: int, key: Key) -> Ints:
    """Draw at most `count` of the allowed rows, without replacement."""
    order = key.permutation(len(allowed))
    return order[allowed[order]][:count]
