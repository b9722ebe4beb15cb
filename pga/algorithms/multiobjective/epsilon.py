"""Chooses the points that add the most to a front, by the additive ε-indicator.

A point's gain is how far all objectives of the front would have to fall for some member to be as
good as that point. It is large far ahead of the front and in its gaps, and negative behind it.
Unlike the hypervolume, it needs no reference point and is quick for any number of objectives.
"""

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.dominance import fronts
from pga.core.ordering import INFEASIBLE

# Values are clipped to this, so that their differences and ratios cannot overflow.
_LARGEST = 1e150


def units_of(values: Floats) -> Floats:
    """Return each objective's range among these rows, or 1 if it has none."""
    ranges = np.ptp(np.clip(values, -_LARGEST, _LARGEST), axis=0) if len(values) else np.zeros(1)
    return np.where(ranges > 1 / _LARGEST, ranges, 1.0)


def greatest_gains(candidates: Floats, front: Floats, units: Floats, count: int) -> Ints:
    """Choose `count` candidates, each with the greatest gain once those before it have joined."""
    # A row for each objective makes the inner loops long.
    columns = np.ascontiguousarray((np.clip(candidates, -_LARGEST, _LARGEST) / units).T)
    gains, rows = np.full(len(candidates), np.inf), []
    for member in np.clip(front, -_LARGEST, _LARGEST) / units:
        np.minimum(gains, (member[:, None] - columns).max(axis=0), out=gains)
    for _ in range(min(count, len(candidates))):
        rows.append(row := gains.argmax())
        np.minimum(gains, (columns[:, row, None] - columns).max(axis=0), out=gains)
        gains[row] = -np.inf
    return np.array(rows, np.int64)


def survivors(fitness: Floats, count: int) -> Ints:
    """Return the rows of the best `count` individuals, in ascending order.

    Whole fronts survive while there is room. The next one keeps the best in each objective, and
    then those with the greatest gains.
    """
    if len(fitness) <= count:
        return np.arange(len(fitness))
    order = (levels := fronts(fitness)).argsort(kind="stable")
    ahead = np.flatnonzero(levels < (last := levels[order[count - 1]]))
    values = fitness[tied := np.flatnonzero(levels == last)]
    if not values[0, 0] < INFEASIBLE:
        return np.sort(order[:count])
    room = count - len(ahead)
    is_end = np.isin(np.arange(len(tied)), values.argmin(axis=0)[:room])
    others = greatest_gains(values[~is_end], values[is_end], units_of(values), room - is_end.sum())
    return np.sort(np.concatenate([ahead, tied[is_end], tied[~is_end][others]]))
