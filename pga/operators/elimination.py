"""Elimination tournaments, which choose parents and who is replaced (Golub 4.5.5 and 6.2)."""

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernels.kernel import inline
from pga.core.ordering import is_better
from pga.core.random import below, is_among


@inline
def draw_entrants(entrants: Ints, population: int, draws: np.uint64) -> None:
    """Fill `entrants` with different rows."""
    tries = 0
    for k in range(len(entrants)):
        while True:
            entrants[k] = below(draws, tries, population)
            tries += 1
            if not is_among(entrants[k], entrants, k):
                break


@inline
def put_losers_last(entrants: Ints, fitness: Floats, losers: int) -> None:
    """Reorder `entrants` so that the two parents come first, and the eliminated last.

    A single loser is the worst of all. Two losers are the worse of the first and third entrant, and
    the worse of the second and fourth: that is the simplified tournament.
    """
    for last in range(len(entrants) - losers, len(entrants)):
        for k in range(last % losers, last, losers):
            if is_better(fitness[entrants[last]], fitness[entrants[k]]):
                entrants[k], entrants[last] = entrants[last], entrants[k]


def wasted_share(population: int, size: int, ranks: int, losers: int = 1) -> float:
    """Return the share of work lost when ranks replace the same individual at once (Golub 6.12).

    Each of the `ranks` holds `losers` elimination tournaments of `size` at a time, with no locks.
    """
    position = np.arange(1, population + 1)  # from the best
    eliminated = np.full(population, size / population)
    for j in range(1, size):
        eliminated *= np.maximum(position - j, 0) / (population - j)  # 5.6
    unopposed = [eliminated @ (1 - eliminated) ** (losers * before) for before in range(ranks)]
    return float(1 - np.mean(unopposed) / eliminated.sum())


def iterations_needed(useful: int, wasted: float) -> int:
    """Return how many iterations lock-free ranks need to make `useful` ones (Golub 6.16)."""
    return round(useful / (1 - wasted))
