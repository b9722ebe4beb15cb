"""A table of the points that an island has evaluated, and a search for points that it has not.

It is part of an algorithm's state, and steers the search. A master's cache of duplicates only
spares calls of the objective, and changes no result.
"""

from typing import NamedTuple, Self

import numpy as np

from pga.core.arrays import Array, Arrays, Bools, Ints, nest, unnest
from pga.core.outputs import RESIDUALS, Outputs, join, take
from pga.core.population import Population
from pga.core.random import Key
from pga.spaces.box import Box
from pga.spaces.space import Space

#: The most points that are remembered. Every generation copies the table, and a checkpoint has it.
MOST_VISITED = 20_000
# A random walk from a known point takes at most this many steps, before any point will do.
_WALK = 6
# Random points are drawn in this many rounds, each of this many times more, to find the last ones.
_ROUNDS, _GROWTH = 9, 4
# A round draws at most this many genes.
_MOST_DRAWS = 2**20

_FITNESS = "fitness"


class VisitedPoints(NamedTuple):
    """Evaluations, by a 64-bit hash of the genome."""

    #: The hashes in ascending order, and in that order the fitness and the constraints' values.
    hashes: Ints
    values: Outputs

    @classmethod
    def none(cls) -> Self:
        return cls(np.arange(0), {})

    @classmethod
    def of(cls, memory: Arrays) -> Self:
        return cls(memory["hashes"], unnest("known", memory))

    def to_memory(self) -> Arrays:
        return {"hashes": self.hashes} | nest("known", self.values)

    def plus(self, evaluated: Population) -> Self:
        """Return the table with these individuals, whose traits are their outputs."""
        rows = np.flatnonzero(self.are_new(evaluated.genomes))
        values = {name: each for name, each in evaluated.traits.items() if name != RESIDUALS}
        values = take(values | {_FITNESS: evaluated.fitness}, rows)
        hashes = np.concatenate([self.hashes, _hashes(evaluated.genomes[rows])])
        order = hashes.argsort(kind="stable")
        both = join([self.values, values], [len(self.hashes), len(rows)])
        return type(self)(hashes[order], take(both, order))

    def look_up(self, genomes: Array) -> Population:
        """Return known genomes with their fitness, and with their outputs as traits."""
        values = take(self.values, self.hashes.searchsorted(_hashes(genomes)))
        return Population(genomes, values.pop(_FITNESS), values)

    def are_new(self, genomes: Array) -> Bools:
        """Mark the genomes that are neither known nor the same as an earlier row."""
        hashes, firsts = np.unique(_hashes(genomes), return_index=True)
        is_new = np.zeros(len(genomes), bool)
        is_new[firsts] = self.hashes.searchsorted(hashes) == self.hashes.searchsorted(
            hashes, "right"
        )
        return is_new

    def replace_repeats(self, space: Space, genomes: Array, key: Key) -> tuple[Array, Bools]:
        """Replace each genome that is not new by one that is, and is near to it if possible.

        Also returns which rows are new now: all, unless the space has hardly any point left.
        """
        genomes, is_new = genomes.copy(), self.are_new(genomes)
        left = space.point_count - len(self.hashes)
        for turn in range(0 if isinstance(space, Box) else _WALK, _WALK + _ROUNDS):
            if is_new.sum() >= min(len(genomes), left):
                break
            rows = np.flatnonzero(~is_new)
            if isinstance(space, Box) and turn < _WALK:
                genomes[rows] = tried = _neighbours(space, genomes[rows], key.at(turn))
            else:
                count = min(
                    len(genomes) * _GROWTH ** (turn - _WALK), _MOST_DRAWS // space.width + 1
                )
                tried = space.sample(count, key.at(turn))
            is_found = self.are_new(np.vstack([genomes[is_new], tried]))[-len(tried) :]
            found = tried[is_found][: len(rows)]
            rows = rows[is_found] if turn < _WALK else rows[: len(found)]
            genomes[rows], is_new[rows] = found, True
        return genomes, is_new


def _neighbours(space: Box, genomes: Array, key: Key) -> Array:
    """Move one active discrete gene of each genome to a neighbouring value."""
    draws = key.at(0).uniform(genomes.size).reshape(genomes.shape) * space.active(genomes)
    draws[:, space.continuous] = 0.0
    chosen = (draws * (space.spans > 0)).argmax(axis=1)
    return space.moved(genomes, chosen[:, None] == np.arange(space.width), key.at(1))


def _hashes(genomes: Array) -> Ints:
    """Hash each genome: the sum of its genes' bits, each offset by its place and scrambled."""
    words = genomes.astype(np.float64).view(np.uint64)
    words += np.arange(1, genomes.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(multiplier)  # as in SplitMix64
    return words.sum(axis=1).view(np.int64)
