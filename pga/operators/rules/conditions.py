"""Makes and changes the condition of one rule on one feature, inside kernels.

A condition is a mask of the values that fail it (see `pga.spaces.rules.features`). `count` is the
feature's number of values, and `is_ordered` says whether they are ranges of numbers.
"""

import numpy as np

from pga.core.arrays import Array, Ints
from pga.core.kernels.kernel import inline, no_alloc
from pga.core.random import below, bits, uniform


@no_alloc
@inline
def holds(rule: Ints, values: Array) -> bool:
    """Tell whether a row's values meet all conditions of a rule."""
    for feature in range(len(values)):
        mask = rule[feature + 1]
        if mask and (values[feature] < 0 or mask >> values[feature] & 1):
            return False
    return True


@no_alloc
@inline
def separating(kept: int, dropped: int, count: int, is_ordered: bool, u: float) -> int:
    """Return a condition that the value `kept` meets and `dropped` fails.

    It is the widest such condition for a `u` near 0, and the narrowest for one near 1.
    """
    every = (1 << count) - 1
    if not is_ordered:
        return 1 << dropped if u < 0.5 else every ^ 1 << kept
    if dropped < kept:
        return (2 << dropped + int(u * (kept - dropped))) - 1
    return every & -(1 << dropped - int(u * (dropped - kept)))


@no_alloc
@inline
def widened(mask: int, value: int, is_ordered: bool) -> int:
    """Widen a condition just enough for `value` to meet it."""
    if value < 0:
        return 0
    if not is_ordered or not mask >> value & 1:
        return mask & ~(1 << value)
    lowest = ~mask & mask + 1  # the bit of the lowest value that meets it
    return mask & ~(lowest - (1 << value) if 1 << value < lowest else (2 << value) - lowest)


@no_alloc
@inline
def passing_value(mask: int, count: int, u: float) -> int:
    """Return a value that meets a condition: the first such from a place that `u` chooses."""
    value = int(u * count)
    while mask >> value & 1:
        value = (value + 1) % count
    return value


@no_alloc
@inline
def mutated(mask: int, kept: int, count: int, is_ordered: bool, draws: np.uint64, n: int) -> int:
    """Drop a condition, or draw one anew, with draw n. The value `kept` meets it before and after.

    A range keeps one of its two ends.
    """
    own = bits(draws, n)
    if kept < 0 or count < 2 or (mask != 0 and (count == 2 or uniform(own, 0) < 0.5)):
        return 0
    dropped = (kept + 1 + below(own, 1, count - 1)) % count
    fresh = separating(kept, dropped, count, is_ordered, uniform(own, 2))
    other_end = -(1 << kept) if dropped < kept else (1 << kept) - 1
    return fresh | mask & other_end if is_ordered else fresh
