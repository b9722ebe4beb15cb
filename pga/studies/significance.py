"""Whether two samples differ: Mann and Whitney's test, and Holm's correction for making many."""

import math
from collections.abc import Sequence

import numpy as np

from pga.core.arrays import Floats

# Up to so many values in all, the distribution is counted out.
_EXACT = 100


def rank_test(one: Floats, other: Floats) -> float:
    """The two-sided p-value. Ties share their ranks."""
    _, places, ties = np.unique(np.append(one, other), return_inverse=True, return_counts=True)
    doubled = (2 * ties.cumsum() - ties + 1)[places]  # so that shared ranks are whole
    size, total = len(one), len(doubled)
    expected = size * (total + 1)
    distance = abs(int(doubled[:size].sum()) - expected)
    if total > _EXACT:
        deviation = math.sqrt(size * (total - size) / (total - 1) * doubled.var())
        return math.erfc(max(distance - 1, 0) / (deviation * math.sqrt(2))) if deviation else 1.0
    # ways[k, s]: how many choices of k ranks have the sum s.
    ways = np.zeros((size + 1, total * (total + 1) + 1))
    ways[0, 0] = 1
    for rank in doubled:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    is_as_far = abs(np.arange(ways.shape[1]) - expected) >= distance
    return min(float(ways[size, is_as_far].sum() / ways[size].sum()), 1.0)


def holm(p_values: Sequence[float]) -> list[float]:
    order, adjusted = np.argsort(p_values, kind="stable"), np.empty(len(p_values))
    scaled = np.take(p_values, order) * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
