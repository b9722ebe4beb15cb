"""Crossovers and mutations of permutations that work on positions (Neruda and Pilát)."""

from typing import ClassVar, Literal

import numpy as np

from pga.core.arrays import Array, Ints
from pga.core.kernels.kernel import inline, kernel
from pga.core.random import Key, Purpose, below, stream
from pga.operators.crossover import UNMATED, Crossover, pair_draws
from pga.operators.mutation import Mutation
from pga.spaces.space import Space

_CROSSOVERS = ("pmx", "ox", "modified-ox", "cx")
_PMX, _OX, _MODIFIED_OX, _CX = range(4)
_MUTATIONS = ("swap", "insertion", "shift", "inversion")
_SWAP, _INSERTION, _SHIFT, _INVERSION = range(4)


class OrderCrossover(Crossover):
    """Crossovers for permutations. `pmx` (partially mapped) takes a segment from the mate, and
    leaves the other genes in place where it can. `ox` (order) keeps a segment, and fills in the
    others in the mate's order from there on; `modified-ox` does so with the genes before one cut.
    `cx` (cycle) keeps one cycle of positions, and takes the others from the mate."""

    spaces: ClassVar = ("permutation",)
    kind: Literal["pmx", "ox", "modified-ox", "cx"] = "ox"

    def mix(
        self, space: Space, offspring: Array, genomes: Array, mates: Ints, slots: Ints, key: Key
    ) -> None:
        _cross(offspring, genomes, mates, slots, _CROSSOVERS.index(self.kind), key.value)


class Reordering(Mutation):
    """Makes one move in a permutation: `swap` exchanges two genes, `insertion` moves one gene,
    `shift` moves a segment, and `inversion` reverses a segment."""

    spaces: ClassVar = ("permutation",)
    kind: Literal["swap", "insertion", "shift", "inversion"] = "inversion"

    def change(self, space: Space, genomes: Array, rows: Ints, slots: Ints, key: Key) -> None:
        if space.width > 1:
            _reorder(genomes, rows, slots, _MUTATIONS.index(self.kind), key.value)


@inline
def _two_of(count: int, draws: np.uint64) -> tuple[int, int]:
    """Draw two different numbers below `count`, and return the lower first."""
    one, other = below(draws, 0, count), below(draws, 1, count - 1)
    return (one, other + 1) if other >= one else (other, one)


@kernel
def _cross(offspring: Ints, genomes: Ints, mates: Ints, slots: Ints, method: int, key: int) -> None:
    size = offspring.shape[1]
    places = np.empty(size, np.int64)
    for i, mate in enumerate(mates):
        if mate == UNMATED:
            continue
        child, other, draws = offspring[i], genomes[mate], pair_draws(key, slots[i])
        start, stop = _two_of(size + 1, draws)
        for j in range(size):
            places[child[j]] = j
        if method == _PMX:
            map_partially(child, places, other, start, stop)
        elif method == _OX:
            keep_order(child, places, other, start, stop, stop)
        elif method == _MODIFIED_OX:
            keep_order(child, places, other, 0, 1 + below(draws, 0, size - 1), 0)
        else:
            keep_cycle(child, places, other, below(draws, 0, size))


@inline
def map_partially(child: Ints, places: Ints, mate: Ints, start: int, stop: int) -> None:
    """Apply PMX to `child`, which takes the mate's genes from `start` up to `stop`.

    `places` gives the position of each gene in `child`, and is overwritten.
    """
    for j in range(start, stop):
        there, displaced = places[mate[j]], child[j]
        child[there], places[displaced] = displaced, there
        child[j], places[mate[j]] = mate[j], j


@inline
def keep_order(child: Ints, places: Ints, mate: Ints, start: int, stop: int, first: int) -> None:
    """Apply OX to `child`, which keeps its genes from `start` up to `stop`.

    The others follow that segment in the mate's order, read from position `first` on.
    """
    size, free = len(child), stop
    for j in range(first, first + size):
        gene = mate[j - size if j >= size else j]
        if not start <= places[gene] < stop:
            child[free - size if free >= size else free] = gene
            free += 1


@inline
def keep_cycle(child: Ints, places: Ints, mate: Ints, start: int) -> None:
    """Apply CX to `child`, which keeps the cycle through `start` and takes the mate's others."""
    while places[mate[start]] >= 0:
        following = places[mate[start]]
        places[mate[start]], start = -1, following
    for j in range(len(child)):
        child[j] = child[j] if places[mate[j]] < 0 else mate[j]


@kernel
def _reorder(genomes: Ints, rows: Ints, slots: Ints, method: int, key: int) -> None:
    for i in rows:
        genome, draws = genomes[i], stream(key, slots[i], Purpose.MUTATE)
        first, last = _two_of(len(genome), draws)
        if method == _SWAP:
            genome[first], genome[last] = genome[last], genome[first]
            continue
        if method != _INVERSION:
            # Two neighbouring segments change places by three reversals.
            cut = first + 1 + below(draws, 2, last - first)
            if method == _INSERTION:
                cut = first + 1 if below(draws, 2, 2) else last
            _reverse(genome, first, cut - 1)
            _reverse(genome, cut, last)
        _reverse(genome, first, last)


@inline
def _reverse(genome: Ints, first: int, last: int) -> None:
    for k in range((last - first + 1) // 2):
        genome[first + k], genome[last - k] = genome[last - k], genome[first + k]
