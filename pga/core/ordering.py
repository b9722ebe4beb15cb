"""Which of two individuals is better. Nothing else in pga decides that.

Inside pga everything minimises, and one number orders all individuals: first the feasible ones by
their value, then those that violate a constraint by how much, and last the failures, which are
NaN. Ties go to the lower index. So whatever compares fitness applies Deb's feasibility rules.

With several objectives, fitness has a column for each, and `merit` gives it such an order.
"""

import numpy as np

from pga.core.arrays import Floats, Ints, Value
from pga.core.dominance import by_dominance
from pga.core.kernels.kernel import inline, kernel, no_alloc

#: The floats from here on, which are the last octave, stand for violations.
INFEASIBLE = 2.0**1023
WORST_FEASIBLE = float(np.nextafter(INFEASIBLE, 0))
_FIRST_CODE = np.float64(INFEASIBLE).view(np.int64)
# A positive float's 63 bits are in the order of its size, and an octave has room for 52.
_BITS_LOST = 11
_WORST_VIOLATION = 1e300
# Its multiples fall in no step with any pattern that a population may have.
_GOLDEN = 0.6180339887498949


def _infeasible(violation: Floats) -> Floats:
    """The fitness of positive violations, which are rounded up to 12 digits."""
    bits = np.fmin(violation, _WORST_VIOLATION).view(np.int64)
    return np.asarray(_FIRST_CODE + ((bits + 2**_BITS_LOST - 1) >> _BITS_LOST)).view(np.float64)


def violation_of(fitness: Value) -> Floats:
    """0 for a feasible individual, and for a failure."""
    codes = np.where(np.less(fitness, np.inf), np.fmax(fitness, INFEASIBLE), INFEASIBLE)
    return np.asarray((codes.view(np.int64) - _FIRST_CODE) << _BITS_LOST).view(np.float64)


def value_of(fitness: Value, sign: Value = 1.0) -> Floats:
    """The objective's own value, and NaN where there is none."""
    return np.where(np.less(fitness, INFEASIBLE) | np.isinf(fitness), sign * fitness, np.nan)


def fitness_of(values: Floats, violation: Floats, sign: Value = 1.0) -> Floats:
    """The inverse of `value_of` and `violation_of`."""
    signed = np.where(np.isnan(values), np.nan, sign * values)
    return np.where(violation > 0, _infeasible(np.asarray(abs(violation))), signed)


def merit(fitness: Floats) -> Floats:
    """One number for each individual, in their order, whose size means something too.

    An infeasible one lies its violation behind the worst feasible one, as Deb has it.
    """
    if fitness.ndim == 2:
        return by_dominance(fitness)
    if not np.count_nonzero(is_infeasible := fitness >= INFEASIBLE):
        return fitness
    feasible = fitness[fitness < INFEASIBLE]
    worst = feasible.max() if len(feasible) else 0.0
    behind = np.maximum(worst + violation_of(fitness), np.nextafter(worst, np.inf))
    return np.where(is_infeasible, behind, fitness)


def rise(fitness: Floats, base: float) -> Floats:
    """How much worse each is than `base`, in value or in violation. NaN if there is no telling."""
    if base >= INFEASIBLE:
        return np.where(np.isnan(fitness), np.nan, violation_of(fitness) - violation_of(base))
    return np.clip(value_of(fitness), -_WORST_VIOLATION, _WORST_VIOLATION) - base


@inline
def is_better(one: float, other: float) -> bool:
    return (one < other) | ((other != other) & (one == one))


def best_first(fitness: Floats) -> Ints:
    """The indices from the best individual to the worst."""
    order = fitness if fitness.ndim == 1 else by_dominance(fitness)
    return order.argsort(kind="stable")  # NumPy sorts NaN last


@kernel
def best_few(fitness: Floats, count: int) -> Ints:
    """The first `count` of `best_first`, in the order of their indices, and without sorting.

    This is quickselect with no branch in its loops, since half of those would be guessed wrong.
    """
    values = np.empty((3, len(fitness)))
    for i in range(len(fitness)):
        values[0, i] = _last_if_failed(fitness[i])
    # The candidates for the last place are row `held`, and `wanted` of them are among the best.
    held, size, wanted, limit, rounds = 0, len(fitness), count, np.inf, 0
    while wanted:
        lower, higher, rounds = (held + 1) % 3, (held + 2) % 3, rounds + 1
        limit = values[held, int(size * (rounds * _GOLDEN % 1.0))]
        below = above = 0
        for i in range(size):
            value = values[lower, below] = values[higher, above] = values[held, i]
            below, above = below + (value < limit), above + (value > limit)
        if wanted <= below:
            held, size = lower, below
        elif wanted > size - above:
            held, size, wanted = higher, above, wanted - (size - above)
        else:
            wanted -= below
            break
    rows, found = np.empty(count + 1, np.int64), 0
    for i in range(len(fitness) if count else 0):
        value, rows[found] = _last_if_failed(fitness[i]), i
        is_tie = (value == limit) & (wanted > 0)
        found, wanted = found + ((value < limit) | is_tie), wanted - is_tie
    return rows[:count]


@inline
def _last_if_failed(fitness: float) -> float:
    return fitness if fitness == fitness else np.inf  # no evaluation gives infinite fitness


@no_alloc
@kernel
def best_of(fitness: Floats) -> int:
    """The index of the best individual."""
    best = 0
    for i in range(1, len(fitness)):
        if is_better(fitness[i], fitness[best]):
            best = i
    return best
