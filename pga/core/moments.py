"""The mean and the standard deviation of a population's fitness."""

import numpy as np

from pga.core.arrays import Floats
from pga.core.kernels.kernel import inline, kernel, no_alloc
from pga.core.ordering import INFEASIBLE


@no_alloc
@kernel
def moments(fitness: Floats) -> tuple[float, float]:
    """Return the mean and standard deviation of the feasible values, or NaN if there are none."""
    mean, deviation = _scaled_moments(fitness, 1.0)
    # Objectives return penalties such as 1e300, whose squares overflow.
    return (mean, deviation) if deviation < np.inf else _scaled_moments(fitness, 2.0**-600)


@inline
def _scaled_moments(fitness: Floats, scale: float) -> tuple[float, float]:
    count, mean, squares = 0, 0.0, 0.0
    for value in fitness:
        if value < INFEASIBLE:
            # Welford's form, which gives exactly 0 for equal values.
            count += 1
            step = scale * value - mean
            mean += step / count
            squares += step * (scale * value - mean)
    return (mean / scale, np.sqrt(squares / count) / scale) if count else (np.nan, np.nan)
