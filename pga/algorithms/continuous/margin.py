"""Whole numbers and ordered choices in a normal distribution: rounding them, and their margin.

Once a gene's standard deviation is well below the gap between its values, every sample rounds to
the same value, and selection could never change it again. Such a gene is called settled. As in
Hamano, Saito, Nomura and Shirakawa's CMA-ES with margin, it keeps a least probability of taking a
neighbouring value. Here that is a mutation after sampling, which leaves the covariance alone.
"""

import math

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.kernels.elementary import exp, log
from pga.core.kernels.kernel import kernel
from pga.core.random import Key
from pga.spaces.box import Box

# A gene is settled if its mean is this many standard deviations from rounding to another value.
_SETTLED = 2.0
# The margins of all genes add up to this. The first is about CatCMA's, and leaves enough samples
# unchanged to rank the real genes by. Without real genes, an unchanged sample is only a duplicate.
_MARGINS, _MARGINS_WITHOUT_REALS = 0.3, 1.0
# Other genes follow the rounding of a gene for at most this many of its standard deviations.
_FOLLOWED = 3.0
# A gene's variance given the others is rounding error if it is below this share of its own.
_SINGULAR = 1e-13


def settled(space: Box, mean: Floats, deviations: Floats) -> Bools:
    """Return for each gene of a whole genome whether it is settled. Deviations are in its units."""
    values = space.on_grid(mean[None])[0]
    room = space.gaps(values) / 2 - abs(np.clip(mean, space.lows, space.highs) - values)
    is_settled = np.zeros(space.width, bool)
    is_settled[space.rounded] = (room > _SETTLED * deviations)[space.rounded]
    return is_settled


def with_margin(space: Box, genomes: Array, is_settled: Bools, key: Key) -> Array:
    """Return the genomes with a few of their settled and unordered genes moved to other values."""
    margins = _MARGINS if len(space.continuous) else _MARGINS_WITHOUT_REALS
    margin = margins / max(len(space.free) - len(space.continuous), 2)
    is_open = is_settled.copy()
    is_open[space.unordered] = True
    is_moved = is_open & (key.at(0).uniform(genomes.size).reshape(genomes.shape) < margin)
    return space.moved(genomes, is_moved, key.at(1))


@kernel
def round_in_turn(
    points: Floats, genes: Ints, is_log: Bools, limits: Floats, covariance: Floats, scales: Floats
) -> None:
    """Round these genes of each point one after another, in place, and let the others follow.

    The others move to where the distribution expects them, given the rounded value (Babai's nearest
    plane). Rounded on its own, a gene would throw the point out of a narrow valley. `covariance` is
    a full matrix, in units of `scales`.
    """
    given = covariance.copy()
    slopes = np.empty(len(scales))
    for j in genes:
        variance = given[j, j]
        is_followed = variance > _SINGULAR * covariance[j, j]
        for k in range(len(scales)):
            slopes[k] = given[j, k] / variance if is_followed else 0.0
        reach = _FOLLOWED * math.sqrt(max(variance, 0.0))
        for i in range(len(points)):
            gene = min(max(points[i, j], limits[0, j]), limits[1, j])
            gene = log(np.rint(exp(gene))) if is_log[j] else np.rint(gene)
            step = min(max((gene - points[i, j]) / scales[j], -reach), reach)
            for k in range(len(scales)):
                points[i, k] += step * slopes[k] * scales[k]
            points[i, j] = gene
        for k in range(len(scales)):
            for other in range(len(scales)):
                given[k, other] -= slopes[k] * slopes[other] * variance
        for k in range(len(scales)):
            given[j, k] = given[k, j] = 0.0
