"""Which of two individuals is better. Nothing else in pga decides that.

Inside pga everything minimises, and the fitness of a failed evaluation is NaN, which ranks last.
Ties go to the lower index.
"""

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernel import inline, kernel


@inline
def is_better(one: float, other: float) -> bool:
    return one < other or (other != other and one == one)


def best_first(fitness: Floats) -> Ints:
    """The indices from the best individual to the worst."""
    return fitness.argsort(kind="stable")  # NumPy sorts NaN last


@kernel
def best_of(fitness: Floats) -> int:
    """The index of the best individual."""
    best = 0
    for i in range(1, len(fitness)):
        if is_better(fitness[i], fitness[best]):
            best = i
    return best


@kernel
def moments(fitness: Floats) -> tuple[float, float]:
    """The mean and the standard deviation of the individuals that did not fail."""
    mean, deviation = _scaled_moments(fitness, 1.0)
    # Objectives return penalties such as 1e300, whose squares overflow.
    return (mean, deviation) if deviation < np.inf else _scaled_moments(fitness, 2.0**-600)


@inline
def _scaled_moments(fitness: Floats, scale: float) -> tuple[float, float]:
    count, mean, squares = 0, 0.0, 0.0
    for value in fitness:
        if value == value:
            # Welford's form, which gives exactly 0 for equal values.
            count += 1
            step = scale * value - mean
            mean += step / count
            squares += step * (scale * value - mean)
    return (mean / scale, np.sqrt(squares / count) / scale) if count else (np.nan, np.nan)
