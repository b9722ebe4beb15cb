"""Whole numbers and ordered choices in a normal distribution: rounding them, and their margin.

Once a gene's standard deviation is well below the gap between its values, every sample rounds to
the same value, and selection could never change it again. Such a gene is called settled. As in
Hamano, Saito, Nomura and Shirakawa's CMA-ES with margin, it keeps a least probability of taking a
neighbouring value, and so does each choice that an unordered gene has dropped.

Here a sample is given such a neighbour after it is drawn, which leaves the covariance alone. Each
neighbour has a margin of its own, which is large until it has been tried. So all are tried soon
after a gene has settled, and few evaluations go to them later.
"""

import math

import numpy as np

from pga.core.arrays import Bools, Floats, Ints
from pga.core.kernels.elementary import exp, log
from pga.core.kernels.kernel import kernel
from pga.core.random import Key
from pga.spaces.box import Box

#: Marks a sample that tries no neighbour.
NO_TRIAL = -1

# A gene is settled if its mean is this many standard deviations from rounding to another value.
_SETTLED = 2.0
# A neighbour's margin before its first trial. Each trial that fails leaves a quarter of it.
_FIRST_MARGIN = 0.1
# The shares of the samples that try a neighbour once all genes have settled. The most leaves enough
# to rank the real genes by. Without real genes it always holds, since the others are duplicates.
_LEAST_SHARE, _MOST_SHARE = 0.2, 0.6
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


def first_margins(space: Box) -> Floats:
    """Return the margins of untried neighbours: a row for each gene, a column for each value."""
    return np.full((space.width, max(space.choices.shape[1], 2)), _FIRST_MARGIN)


def neighbours(space: Box, centre: Floats, is_settled: Bools, probabilities: Floats) -> Floats:
    """Return the values that sampling no longer reaches from a genome, in the shape of the margins.

    They are the next lower and higher value of a settled gene, and the dropped choices of an
    unordered one. All other entries are NaN, as are those of inactive genes.
    """
    values = np.full_like(first_margins(space), np.nan)
    sides = space.on_grid(centre + np.outer([-1, 1], space.gaps(centre)))
    values[:, :2] = np.where(is_settled & (sides != centre), sides, np.nan).T
    genes, choices = np.nonzero(space.choices & (probabilities == 0))
    values[space.unordered[genes], choices] = choices
    values[~space.active(centre[None])[0]] = np.nan
    return values


def draw_trials(space: Box, margins: Floats, values: Floats, count: int, key: Key) -> Ints:
    """Return for each sample the flat index of the neighbour that it tries, or `NO_TRIAL`."""
    least = _LEAST_SHARE if len(space.continuous) else _MOST_SHARE
    least /= max(2 * len(space.rounded) + space.choices.sum() - len(space.unordered), 4)
    sums = np.where(np.isnan(values), 0.0, np.maximum(margins, least)).cumsum()
    trials = sums.searchsorted(key.uniform(count) * max(sums[-1] / _MOST_SHARE, 1.0), "right")
    return np.where(trials < len(sums), trials, NO_TRIAL)


def after_trials(margins: Floats, trials: Ints, winner: int) -> Floats:
    """Lower the margins of the neighbours that were tried.

    `winner` is the best sample's trial. If it was one, the other neighbours deserve another.
    """
    counts = np.bincount(trials[trials != NO_TRIAL], minlength=margins.size)
    margins = np.ldexp(margins, -2 * counts.reshape(margins.shape))
    if winner != NO_TRIAL:
        margins = np.maximum(margins, _FIRST_MARGIN / 4)
    return margins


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
