"""Ranks each front's members by the hypervolume that only they dominate, as SMS-EMOA does.

The member that contributes least is the worst. It is taken out, which adds to the contributions of
its neighbours, and so on (Beume, Naujoks and Emmerich). This is for two or three objectives.
"""

import numpy as np

from pga.core.arrays import Bools, Floats, Ints
from pga.core.dominance import fronts
from pga.core.kernels.kernel import inline, kernel

MOST_OBJECTIVES = 3
# The reference point, where each objective runs from 0 to 1 on the front.
_REFERENCE = 1.1


def by_hypervolume(fitness: Floats) -> Floats:
    """Score each individual by its front, plus up to a half for a small contribution.

    The best in each objective come first in their front. A failure gets NaN.
    """
    levels = fronts(fitness)
    scores = np.where(np.isnan(fitness[:, 0]), np.nan, levels)
    for level in np.flatnonzero(np.bincount(levels[~np.isnan(scores)]) > 1):
        halves = fitness[rows := np.flatnonzero(levels == level)] / 2  # these cannot overflow
        points = np.zeros((len(rows), MOST_OBJECTIVES))
        ranges = np.maximum(np.ptp(halves, axis=0), 1e-300)
        points[:, : len(ranges)] = (halves - halves.min(axis=0)) / ranges
        is_end = np.zeros(len(rows), bool)
        is_end[halves.argmin(axis=0)] = True
        orders = np.ascontiguousarray(points.argsort(axis=0, kind="stable").T)
        scores[rows] += 0.5 * _others_left(points, is_end, orders) / len(rows)
    return scores


@kernel
def _others_left(points: Floats, is_end: Bools, orders: Ints) -> Ints:
    """Take out the least contributor again and again. Return how many each one leaves behind.

    Contributions only grow, so an old one is computed again only when it is the least.
    """
    count = len(points)
    is_left, others = np.ones(count, np.bool_), np.zeros(count, np.int64)
    volumes, computed_at = np.zeros(count), np.zeros(count, np.int64)
    left, ends = count, 0
    for i in range(count):
        if is_end[i]:
            volumes[i], ends = np.inf, ends + 1
    while left > ends:
        least = 0
        for i in range(count):
            least = i if volumes[i] < volumes[least] else least
        is_left[least] = False
        if computed_at[least] == left:
            left -= 1
            others[least], volumes[least] = left, np.inf
        else:
            volumes[least] = _contribution(points[least], points, is_left, orders)
            is_left[least], computed_at[least] = True, left
    return others


@inline
def _contribution(point: Floats, others: Floats, is_left: Bools, orders: Ints) -> float:
    """Return the volume that `point` dominates and no other does, in slices of the third axis."""
    volume, floor = 0.0, point[2]
    for n in range(len(others) + 1):
        ceiling = others[orders[2, n], 2] if n < len(others) else _REFERENCE
        if ceiling <= floor or (n < len(others) and not is_left[orders[2, n]]):
            continue
        area, edge, top = 0.0, point[0], _REFERENCE
        for i in orders[0]:
            if is_left[i] and others[i, 2] <= floor and others[i, 1] < top:
                area += (max(others[i, 0], edge) - edge) * (top - point[1])
                edge, top = max(others[i, 0], edge), max(others[i, 1], point[1])
                if top == point[1]:
                    break
        area += (_REFERENCE - edge) * (top - point[1])
        if area == 0:
            break
        volume, floor = volume + area * (ceiling - floor), ceiling
    return volume
