"""Pareto dominance, for fitness with a column for each objective (Deb and others, NSGA-II).

An infeasible individual has its violation in every column, and a failure NaN, so plain dominance
is also dominance under constraints.
"""

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernel import inline, kernel


def fronts(fitness: Floats) -> Ints:
    """0 for those that nobody dominates, 1 for those that only these dominate, and so on."""
    return _fronts(fitness, np.lexsort(fitness.T[::-1]))


def by_dominance(fitness: Floats) -> Floats:
    """Each individual's front, plus up to a half for how crowded it is there. NaN for a failure."""
    levels = fronts(fitness)
    return _crowded(fitness, levels, np.ascontiguousarray(fitness.argsort(0, kind="stable").T))


def undominated(fitness: Floats) -> Ints:
    """The rows of the first front in ascending order of fitness, and only the first of equals."""
    order = np.lexsort(fitness.T[::-1])
    rows = order[(_fronts(fitness, order)[order] == 0) & ~np.isnan(fitness[order, 0])]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (fitness[rows[1:]] != fitness[rows[:-1]]).any(axis=1)
    return rows[is_new]


def compromise(front: Floats) -> int:
    """The row nearest to the ideal point, with each objective scaled by its range on the front."""
    halves = front / 2  # their differences cannot overflow
    above = halves - halves.min(axis=0)
    return int(((above / np.maximum(above.max(axis=0), 1e-300)) ** 2).sum(axis=1).argmin())


@inline
def dominates(fitness: Floats, one: int, other: int) -> bool:
    is_no_worse, is_better = True, False
    for k in range(fitness.shape[1]):
        is_no_worse &= fitness[one, k] <= fitness[other, k]
        is_better |= fitness[one, k] < fitness[other, k]
    has_failed = fitness[other, 0] != fitness[other, 0] and fitness[one, 0] == fitness[one, 0]
    return (is_no_worse and is_better) or has_failed


@kernel
def _fronts(fitness: Floats, order: Ints) -> Ints:
    """Zhang and others' efficient sort: in lexical order, only earlier ones can dominate."""
    count = len(order)
    # Each front is a chain from its latest member back to its first.
    levels, latest, before = np.empty_like(order), np.empty_like(order), np.empty_like(order)
    depth = 0
    for n in range(count):
        row, low, high = order[n], 0, depth
        while low < high:
            middle = (low + high) // 2
            member = latest[middle]
            while member >= 0 and not dominates(fitness, member, row):
                # With two objectives, the latest member dominates whatever an earlier one does.
                member = before[member] if fitness.shape[1] > 2 else -1
            low, high = (middle + 1, high) if member >= 0 else (low, middle)
        levels[row], before[row] = low, latest[low] if low < depth else -1
        latest[low], depth = row, max(depth, low + 1)
    return levels


@kernel
def _crowded(fitness: Floats, levels: Ints, orders: Ints) -> Floats:
    count = len(levels)
    room, first, last = np.zeros(count), np.empty(count, np.int64), np.empty(count, np.int64)
    below = np.empty(count, np.int64)
    for k in range(len(orders)):
        last[:] = -1
        for row in orders[k]:
            below[row], last[levels[row]] = last[levels[row]], row
            if below[row] < 0:
                first[levels[row]] = row
        for row in range(count):
            lowest, highest = first[levels[row]], last[levels[row]]
            span = 0.5 * fitness[highest, k] - 0.5 * fitness[lowest, k]
            if span > 0 and row == lowest:
                room[lowest] = room[highest] = np.inf
            elif span > 0:
                gap = (0.5 * fitness[row, k] - 0.5 * fitness[below[row], k]) / span
                room[row] += gap
                room[below[row]] += gap
    for row in range(count):
        has_failed = fitness[row, 0] != fitness[row, 0]
        room[row] = np.nan if has_failed else levels[row] + 0.5 / (1.0 + room[row])
    return room
