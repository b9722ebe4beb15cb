"""CMA-ES for the last stage of a noisy search, where noise hides the differences between genomes.

Ordinary CMA-ES then shrinks its steps and wanders. This one evaluates some offspring twice, and
keeps its steps so long that their order is still mostly true (after Hansen, Niederberger, Guzzella
and Koumoutsakos's uncertainty handling). Its mean then scatters around the optimum, and the average
of the means is much nearer to it than any of them (Polyak and Juditsky).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.algorithms.continuous.cmaes import FULL_UP_TO, usual_offspring
from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.continuous.restarts import RESOLUTION
from pga.core.arrays import Arrays, Floats, Ints
from pga.core.ordering import best_first, is_better, rise
from pga.core.population import Population
from pga.core.random import Key
from pga.spaces.box import Box

# One of this many offspring is evaluated twice, and a generation has at least two such pairs.
_OFFSPRING_A_PAIR = 8
# The first step size is the spread of the best individuals, within these shares of the range.
_FIRST_SIGMA = 0.003, 0.1
# Steps grow while the disorder exceeds its limit, by the exponential of this times the excess, up
# to this share of the range.
_GROWTH, _LARGEST_SIGMA = 0.5, 1 / 3
# The first limit of the disorder. Long steps bias the average where the basin is lopsided, so the
# limit approaches 1 and generations grow, on a scale of this many evaluations for each gene.
_FIRST_LIMIT, _EVALUATIONS_A_GENE = 0.4, 40
# Below this disorder the search is still descending, so the average forgets at this rate.
_DESCENDING, _FORGETTING = 0.25, 0.8
# The average weighs a generation by its number to the power of one less than this.
_RECENCY = 3
# An average of fewer generations is no better than the best individual.
_FEWEST_AVERAGED = 6


class Progress(NamedTuple):
    """The scalars of a refinement, which are stored as one array."""

    age: float = 0
    #: How far apart in rank two evaluations of one genome fall: from 0, for neighbours, to 1, for a
    #: random order. It is smoothed over the latest generations.
    disorder: float = 0.0
    #: The generations in the average, and all evaluations that were made in the noise.
    averaged: float = 0.0
    in_noise: float = 0
    #: The best fitness so far, and how much worse the latest generation's median was.
    lowest: float = math.nan
    spread: float = math.inf
    has_seen_noise: float = False


class Refinement(NamedTuple):
    """The state of one such search. Only real genes move, and `start` has the others."""

    start: Floats
    distribution: Distribution
    average: Floats
    progress: Progress

    @classmethod
    def around(cls, space: Box, elite: Population) -> Self:
        """Begin at the best of some individuals."""
        space = space.pinned_at(start := elite.best().genomes[0])
        mean = space.free_genes(start)
        spans = np.maximum(space.free_genes(space.spans), 1e-300)
        spread = np.median(abs(space.free_genes(elite.genomes) - mean) / spans, axis=0).max()
        sigma = float(np.clip(spread, *_FIRST_SIGMA))
        distribution = Distribution.around(mean, sigma, len(mean) > FULL_UP_TO)
        return cls(start, distribution, mean, Progress())

    @classmethod
    def of(cls, arrays: Arrays) -> Self | None:
        if not arrays:
            return None
        progress = Progress(*arrays["progress"].tolist())
        return cls(arrays["start"], Distribution.of(arrays), arrays["average"], progress)

    def to_arrays(self) -> Arrays:
        own = {"start": self.start, "average": self.average}
        return self.distribution._asdict() | own | {"progress": np.array(self.progress, float)}

    def ask(self, space: Box, width: int, key: Key) -> Batch:
        """Return a multiple of `width` offspring, of which the last repeat the first."""
        usual = max(2 * _OFFSPRING_A_PAIR, usual_offspring(len(self.average)))
        count = max(round(usual * math.sqrt(self._maturity) / width), -(-usual // width)) * width
        pairs = count // _OFFSPRING_A_PAIR
        drawn = self.distribution.sample(space.pinned_at(self.start), count - pairs, key)
        rows = np.arange(count) % (count - pairs)
        memory = {name: values[rows] for name, values in drawn.memory.items()}
        return Batch(drawn.genomes[rows], memory=memory)

    def tell(self, space: Box, batch: Batch, fitness: Floats) -> "Refinement | None":
        """Return the next state, or None if the search has collapsed or there is no noise."""
        progress, order = self.progress, best_first(fitness)
        pairs = len(fitness) // _OFFSPRING_A_PAIR
        is_exact = np.array_equal(fitness[:pairs], fitness[-pairs:], equal_nan=True)
        distribution, is_sound = self.distribution.adapted(
            space.pinned_at(self.start), batch.memory, order, int(progress.age)
        )
        if (is_exact and not progress.has_seen_noise) or not is_sound:
            return None
        smoothing = min(pairs / 10, 0.5)
        disorder = progress.disorder + smoothing * (_disorder(order, pairs) - progress.disorder)
        limit = 1 - (1 - _FIRST_LIMIT) / self._maturity ** (1 / 3)
        sigma = float(distribution.sigma) * math.exp(_GROWTH * max(disorder - limit, 0.0))
        if sigma < RESOLUTION:
            return None
        distribution = distribution._replace(sigma=np.array(min(sigma, _LARGEST_SIGMA)))

        averaged, in_noise = progress.averaged + 1, progress.in_noise + len(fitness)
        if disorder < _DESCENDING:
            averaged, in_noise = progress.averaged * _FORGETTING, progress.in_noise
        weight = _RECENCY / (averaged + _RECENCY)
        average = (1 - weight) * self.average + weight * distribution.mean

        lowest = float(np.fmin(progress.lowest, fitness[order[0]]))
        rises = rise(fitness, lowest)
        spread = float(np.median(usable)) if len(usable := rises[~np.isnan(rises)]) else math.inf
        progress = Progress(progress.age + 1, disorder, averaged, in_noise, lowest, spread, True)
        return Refinement(self.start, distribution, average, progress)

    def is_beaten_by(self, fitness: float) -> bool:
        """Tell whether a fitness from elsewhere is better than noise can explain."""
        lowest, spread = self.progress.lowest, self.progress.spread
        return is_better(fitness, lowest) and not rise(np.array(lowest), fitness) <= spread

    def candidates(self, space: Box) -> Floats:
        """Return the average of the means and the latest mean, as genomes."""
        space = space.pinned_at(self.start)
        points = np.clip([self.average, self.distribution.mean], *space.free_genes(space.limits))
        genomes = space.full_genomes(points)
        space.repair(genomes, np.arange(2), Key(0))
        return genomes

    @property
    def has_settled(self) -> bool:
        """Whether the average has enough generations to be preferred to other genomes."""
        return self.progress.averaged >= _FEWEST_AVERAGED

    @property
    def _maturity(self) -> float:
        return 1 + self.progress.in_noise / (_EVALUATIONS_A_GENE * len(self.average))


def _disorder(order: Ints, pairs: int) -> float:
    """Return the mean distance in rank within the pairs, scaled as `Progress.disorder` is."""
    ranks = order.argsort()
    # Two of n random ranks are (n + 1) / 3 apart on average.
    return (abs(ranks[:pairs] - ranks[-pairs:]).mean() - 1) / ((len(order) + 1) / 3 - 1)
