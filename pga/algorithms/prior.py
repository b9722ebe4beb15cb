"""Choosing the evaluations of an earlier run that an island's generation 0 takes over."""

from typing import NamedTuple

import numpy as np

from pga.core.population import Population


class IslandPrior(NamedTuple):
    """Evaluations that are already paid for, as one of several islands sees them."""

    #: All of them: distinct, best first, and with their outputs as traits.
    evaluations: Population
    island: int
    islands: int

    def seeds(self, places: int) -> Population:
        """Return at most `places` individuals for generation 0, none of which has failed.

        They are dealt to the islands in turn. The best of a converged run are nearly identical, so
        they get half of the places, and the other half is spread evenly over the remaining ranks.
        A front is spread out already.
        """
        fitness = self.evaluations.fitness
        succeeded = np.count_nonzero(~np.isnan(fitness.reshape(len(fitness), -1)[:, 0]))
        rows = np.arange(self.island, succeeded, self.islands)
        if len(rows) > places > 1 and fitness.ndim == 1:
            best, others = np.split(rows, [places - (spread := places // 2)])
            rows = np.append(best, others[np.arange(spread) * len(others) // spread])
        return self.evaluations.take(rows[:places])
