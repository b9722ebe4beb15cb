"""When a noisy search estimates the value of a genome, with how many evaluations, and of which.

An estimate takes two generations. In the first, a few candidates are each evaluated several times.
In the second, the winner is evaluated afresh, so that the luck that made it win is not in its mean.
"""

import math
from typing import NamedTuple

import numpy as np

from pga.core.arrays import Floats
from pga.core.ordering import merit

# An estimate has this share of the evaluations so far, or twice that at the end of a budget, within
# these limits. With eight, two standard errors still cover the truth nine times in ten.
_SHARE, _FEWEST, _MOST = 0.01, 8, 1000
# A generation for an estimate, or for the comparison before it, has at most this share of the
# evaluations so far. An estimate with no budget to wait for begins at the last share.
_LARGEST_SHARE, _LARGEST_COMPARISON, _FIRST_SHARE = 0.2, 0.05, 0.04
# A comparison evaluates at most this many candidates, each at least this often.
_CANDIDATES, _FEWEST_REPEATS = 8, 4


class EstimateSchedule(NamedTuple):
    """The evaluations by which estimates are due. Each is half as much again as the one before.

    So a run that stops at any time has a recent one, and all together cost a small share.
    """

    #: An island's evaluations, at which one estimate ends.
    budget: int | None
    #: Every generation is a multiple of this.
    width: int

    def due_after(self, evaluations: int) -> int:
        """Return the first count above `evaluations` by which an estimate is due."""
        least = self._filling(_FEWEST)
        due = self.budget or math.ceil(least / _FIRST_SHARE)
        while self.budget and _SHARE * (earlier := due * 2 // 3) >= least and earlier > evaluations:
            due = earlier
        while due <= evaluations or least > _LARGEST_SHARE * due:
            due += due // 2 + 1
        return due

    def repeats(self, due: int) -> int:
        """Return the evaluations of the estimate that is due then."""
        share = 2 * _SHARE if due == self.budget else _SHARE
        return self._filling(min(max(int(share * due), _FEWEST), _MOST))

    def comparison(self, due: int) -> int:
        """Return the evaluations that choose its genome, or 0 if those would cost too much."""
        repeats = self.repeats(due)
        return repeats if 2 * _FEWEST <= repeats <= _LARGEST_COMPARISON * due else 0

    def _filling(self, count: int) -> int:
        return count + -count % self.width


def candidates_for(evaluations: int) -> int:
    """Return how many candidates so many evaluations can compare."""
    return min(evaluations // _FEWEST_REPEATS, _CANDIDATES)


def winner(fitness: Floats, candidates: int, favours_first: bool) -> int:
    """Return the candidate with the best mean, where row i evaluated candidate i % `candidates`.

    With `favours_first`, another must beat the first by two standard errors of their difference.
    """
    values, owners = merit(fitness), np.arange(len(fitness)) % candidates
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    # From 0 to 1, in halves since the whole range could overflow. A failure is worse than any.
    scaled = (values / 2 - low / 2) / (high / 2 - low / 2 or 1.0)
    scaled, counts = np.where(np.isnan(scaled), 2.0, scaled), np.bincount(owners)
    means = np.bincount(owners, scaled) / counts
    if favours_first:
        variances = np.bincount(owners, (scaled - means[owners]) ** 2) / (counts - 1) / counts
        means[1:] += 2 * np.sqrt(variances[0] + variances[1:])
    return int(means.argmin())
