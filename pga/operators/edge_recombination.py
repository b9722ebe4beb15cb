"""Whitley's edge recombination, for permutations in which adjacency matters, such as tours."""

from typing import ClassVar, Literal

import numpy as np

from pga.core.arrays import Array, Ints
from pga.core.kernels.kernel import inline, kernel
from pga.core.random import Key, Purpose, below, stream, uniform
from pga.operators.crossover import UNMATED, Crossover
from pga.spaces.space import Space

_GONE = -1


class EdgeRecombination(Crossover):
    """Builds the offspring by following the parents' edges, always to the gene that has the fewest
    edges left. `common-edge` prefers an edge that both parents have."""

    spaces: ClassVar = ("permutation",)
    kind: Literal["edge", "common-edge"] = "edge"

    def mix(
        self, space: Space, offspring: Array, genomes: Array, mates: Ints, slots: Ints, key: Key
    ) -> None:
        _recombine(offspring, genomes, mates, slots, self.kind == "common-edge", key.value)


@kernel
def _recombine(
    offspring: Ints, genomes: Ints, mates: Ints, slots: Ints, prefers_common: bool, key: int
) -> None:
    size = offspring.shape[1]
    # Each gene's two neighbours in one parent, and then those in the other.
    edges = np.empty((size, 4), np.int64)
    unused, places = np.empty(size, np.int64), np.empty(size, np.int64)
    for i, mate in enumerate(mates):
        if mate == UNMATED:
            continue
        child, other, draws = offspring[i], genomes[mate], stream(key, slots[i], Purpose.CROSS)
        for j in range(size):
            edges[child[j], 0], edges[child[j - 1], 1] = child[j - 1], child[j]
            edges[other[j], 2], edges[other[j - 1], 3] = other[j - 1], other[j]
            unused[j] = places[j] = j
        gene = child[0]
        for j in range(size):
            child[j], last = gene, unused[size - 1 - j]
            unused[places[gene]], places[last] = last, places[gene]
            places[gene] = _GONE
            following, least = unused[below(draws, 5 * j, size - 1 - j)], np.inf
            for k in range(4):
                near = edges[gene, k]
                if places[near] != _GONE and not _is_repeat(edges[gene], k):
                    is_common = k < 2 and near in (edges[gene, 2], edges[gene, 3])
                    cost = uniform(draws, 5 * j + 1 + k) - 8.0 * (prefers_common and is_common)
                    for n in range(4):
                        cost += places[edges[near, n]] != _GONE and not _is_repeat(edges[near], n)
                    if cost < least:
                        following, least = near, cost
            gene = following


@inline
def _is_repeat(neighbours: Ints, k: int) -> bool:
    """Return whether neighbour k is one of the second parent's that the first has too."""
    return k >= 2 and neighbours[k] in (neighbours[0], neighbours[1])
