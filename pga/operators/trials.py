"""What algorithms share in which each individual meets its own trials: DE, PSO and SOMA."""

import numpy as np

from pga.core.arrays import Array, Floats
from pga.core.kernel import inline, kernel
from pga.core.ordering import is_better
from pga.core.population import Population
from pga.core.random import COINS_A_DRAW, Purpose, below, bits, stream


@inline
def gene_coins(count: int, size: int, key: int) -> Array:
    """A coin for each gene. One in each row is zero, so that a trial is never its parent."""
    words = np.empty((count, size // COINS_A_DRAW + 1), np.uint64)
    coins = words.view(np.uint16)
    for slot in range(count):
        draws = stream(key, slot, Purpose.CROSS)
        for n in range(words.shape[1]):
            words[slot, n] = bits(draws, n)
        coins[slot, below(draws, size + 1, size)] = 0
    return coins


def duel(parents: Population, trials: Array, fitness: Floats) -> Population:
    """Each parent, or the trial in its row. A trial wins a tie, so that it can cross a plateau."""
    winners = Population(np.empty_like(parents.genomes), fitness.copy())
    _duel(parents.genomes, parents.fitness, trials, winners.genomes, winners.fitness)
    return winners


@kernel
def _duel(
    parents: Array, parent_fitness: Floats, trials: Array, winners: Array, fitness: Floats
) -> None:
    """`fitness` goes in as the trials', and comes out as the winners'."""
    for i in range(len(parents)):
        stays = is_better(parent_fitness[i], fitness[i])
        fitness[i] = parent_fitness[i] if stays else fitness[i]
        for j in range(parents.shape[1]):
            parent, trial = parents[i, j], trials[i, j]
            winners[i, j] = parent if stays else trial
