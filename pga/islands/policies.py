"""Who leaves an island, and who makes room for those that arrive (Golub 3.2.3)."""

from typing import Literal

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.ordering import best_first, moments
from pga.core.random import Key, Purpose

Emigrants = Literal["best", "random", "above-average"]
Replace = Literal["worst", "random", "below-average", "compete"]


def choose_emigrants(policy: Emigrants, fitness: Floats, count: int, key: Key) -> Ints:
    """At most `count` different rows. An individual that failed never leaves."""
    if policy == "best":
        rows = best_first(fitness)[:count]
        return rows[~np.isnan(fitness[rows])]
    may_leave = fitness <= moments(fitness)[0] if policy == "above-average" else ~np.isnan(fitness)
    return _drawn(may_leave, count, key.at(Purpose.EMIGRATE))


def choose_replaced(
    policy: Replace, residents: Floats, arrivals: Floats, key: Key
) -> tuple[Ints, Ints]:
    """The arrivals that are accepted, and the row that each takes.

    Where there is not room for all, the best get it. A failure displaces nobody.
    """
    accepted = best_first(arrivals)[: min(len(residents), np.count_nonzero(~np.isnan(arrivals)))]
    if policy == "random":
        rows = _drawn(np.ones(len(residents), bool), len(accepted), key.at(Purpose.REPLACE))
    elif policy == "below-average":
        # Those at the mean count, or an island that has converged would admit nobody.
        may_go = ~(residents < moments(residents)[0])
        rows = _drawn(may_go, len(accepted), key.at(Purpose.REPLACE))
    else:
        rows = best_first(residents)[::-1][: len(accepted)]
    if policy == "compete":
        # The best μ of both stay (Cortes, section 3); residents come first and so win ties.
        winners = best_first(np.concatenate([residents, arrivals]))[: len(residents)]
        rows = rows[: np.count_nonzero(winners >= len(residents))]
    return accepted[: len(rows)], rows


def _drawn(allowed: np.ndarray, count: int, key: Key) -> Ints:
    order = key.permutation(len(allowed))
    return order[allowed[order]][:count]
