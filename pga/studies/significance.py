"""The Mann-Whitney U test, and Holm's correction for multiple comparisons."""

import math
from collections.abc import Sequence

import numpy as np

from pga.core.arrays import Floats

# Up to this many values in both samples, the test is exact. Beyond, it is a normal approximation.
_EXACT = 100


def rank_test(one: Floats, other: Floats) -> float:
    """Return the two-sided p-value of the Mann-Whitney U test. Ties get their mean rank."""
    _, places, ties = np.unique(np.append(one, other), return_inverse=True, return_counts=True)
    doubled = (2 * ties.cumsum() - ties + 1)[places]  # doubling makes mean ranks integers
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
    """Return the p-values adjusted by Holm's step-down method, in their original order."""
    order, adjusted = np.argsort(p_values, kind="stable"), np.empty(len(p_values))
    scaled = np.take(p_values, order) * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()
