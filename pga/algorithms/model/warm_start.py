"""The distribution and the archive with which a model search goes on from a prior."""

import numpy as np

from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.continuous.lagrangian import joined
from pga.algorithms.model.run import ModelRun, archive_size
from pga.core.arrays import Floats
from pga.core.population import Population

# The first steps are as large as the spread of the best points: so many for each gene, or in all.
_POINTS_A_GENE, _FEWEST_POINTS = 2, 8
# No gene's step is less than this share of the mean step, nor of its range, since the earlier run
# may have been held by a bound or a constraint that is gone.
_LEAST_OF_MEAN, _LEAST_OF_RANGE = 0.3, 0.02


def distribution_after(run: ModelRun, prior: Population, sigma: float) -> Distribution:
    """Return a distribution at the run's best, as wide as the prior's best lie around it.

    `prior` is best first. No standard deviation exceeds `sigma`, which a small prior gives.
    """
    count = max(_POINTS_A_GENE * run.genes, _FEWEST_POINTS)
    deviations = np.full(run.genes, sigma)
    if len(prior) >= count:
        spread = np.sqrt((_offsets(run, prior.genomes[:count]) ** 2).mean(axis=0))
        least = max(_LEAST_OF_MEAN * spread.mean(), _LEAST_OF_RANGE)
        deviations = np.minimum(np.maximum(spread, least), sigma)
    return Distribution.around(run.space.free_genes(run.best.genomes[0]), deviations)


def archive_with(run: ModelRun, prior: Population) -> Population:
    """Return the evaluations nearest to the run's best. The farthest are the first to leave."""
    both = joined([prior, run.archive])
    distinct = np.unique(both.genomes, axis=0, return_index=True)[1]
    distances = (_offsets(run, both.genomes[distinct]) ** 2).sum(axis=1)
    nearest = distinct[distances.argsort(kind="stable")[: archive_size(run.genes, run.width)]]
    return both.take(nearest[::-1])


def _offsets(run: ModelRun, genomes: Floats) -> Floats:
    """Return how far the free genes are from the run's best, as shares of their ranges."""
    space = run.space
    spans = np.maximum(space.free_genes(space.spans), 1e-300)
    return space.free_genes(genomes - run.best.genomes) / spans
