"""Pareto dominance, for fitness with a column for each objective (Deb and others, NSGA-II).

An infeasible individual has its violation in every column, and a failure NaN, so plain dominance
is also dominance under constraints.
"""

import numpy as np

from pga.core.arrays import Array, Floats, Ints
from pga.core.kernels.kernel import inline, kernel


def fronts(fitness: Floats) -> Ints:
    """Number each row's front: 0 if undominated, 1 if only front 0 dominates it, and so on."""
    return _fronts(fitness, np.lexsort(fitness.T[::-1]))


def by_dominance(fitness: Floats) -> Floats:
    """Score each individual by its front, plus up to a half for crowding. A failure gets NaN."""
    levels = fronts(fitness)
    return _front_plus_crowding(
        fitness, levels, np.ascontiguousarray(fitness.argsort(0, kind="stable").T)
    )


def undominated(fitness: Floats) -> Ints:
    """Return the rows of the first front, sorted by fitness, without duplicates or failures."""
    order = np.lexsort(fitness.T[::-1])
    rows = order[(_fronts(fitness, order)[order] == 0) & ~np.isnan(fitness[order, 0])]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (fitness[rows[1:]] != fitness[rows[:-1]]).any(axis=1)
    return rows[is_new]


def compromise(front: Floats) -> int:
    """Find the row nearest to the ideal point, with each objective scaled by its range."""
    halves = front / 2  # their differences cannot overflow
    above = halves - halves.min(axis=0)
    return int(((above / np.maximum(above.max(axis=0), 1e-300)) ** 2).sum(axis=1).argmin())


@kernel
def _fronts(fitness: Floats, order: Ints) -> Ints:
    """Number the fronts, given the rows' lexicographic `order`.

    In that order only an earlier row can dominate a later one, so the first objective need not be
    compared.
    """
    count, objectives = fitness.shape
    columns, levels = np.empty((objectives, count)), np.empty(count, np.int32)
    lowest, behind = np.empty(count), np.empty(count, np.int32)
    by_row, depth = np.empty_like(order), 0
    for n, row in enumerate(order):
        is_duplicate = n > 0
        for k in range(objectives):
            columns[k, n] = fitness[row, k]
            is_duplicate = is_duplicate and columns[k, n] == columns[k, n - 1]
        if columns[0, n] != columns[0, n]:  # failures come last, and share a front
            by_row[row] = depth
            continue
        if is_duplicate:
            levels[n] = levels[n - 1]
        elif objectives == 2:
            levels[n] = _first_above(lowest, depth, columns[1, n])
            lowest[levels[n]] = columns[1, n]
        else:
            levels[n] = _behind_dominators(columns, levels, n, behind)
        by_row[row], depth = levels[n], max(depth, levels[n] + 1)
    return by_row


@inline
def _first_above(lowest: Floats, depth: int, value: float) -> int:
    """Find by bisection the first front that does not dominate a point with two objectives.

    `value` is the point's second objective, and `lowest` holds that of each front's latest member.
    If any member of a front dominates the point, the latest one does.
    """
    low, high = 0, depth
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if lowest[middle] <= value else (low, middle)
    return low


@inline
def _behind_dominators(columns: Floats, levels: Array, n: int, behind: Array) -> int:
    """Return the front of point `n`: one after the last front that has a point dominating it.

    Comparing with all earlier points vectorises, which is quicker than searching among them.
    """
    for m in range(n):
        behind[m] = levels[m] + 1
    for k in range(1, len(columns)):
        column, own = columns[k], columns[k, n]
        for m in range(n):
            behind[m] *= column[m] <= own
    level = np.int32(0)
    for m in range(n):
        level = max(level, behind[m])
    return int(level)


@kernel
def _front_plus_crowding(fitness: Floats, levels: Ints, orders: Ints) -> Floats:
    """Add 0.5 / (1 + crowding distance) to each row's front. `orders[k]` sorts by objective k."""
    count = len(levels)
    distances, first, last = np.zeros(count), np.empty(count, np.int64), np.empty(count, np.int64)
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
                distances[lowest] = distances[highest] = np.inf
            elif span > 0:
                gap = (0.5 * fitness[row, k] - 0.5 * fitness[below[row], k]) / span
                distances[row] += gap
                distances[below[row]] += gap
    for row in range(count):
        has_failed = fitness[row, 0] != fitness[row, 0]
        distances[row] = np.nan if has_failed else levels[row] + 0.5 / (1.0 + distances[row])
    return distances
