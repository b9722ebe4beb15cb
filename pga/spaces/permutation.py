"""Permutations, and the tours of a travelling salesman problem, whose distances are known."""

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pga.core.arrays import Array, Arrays, Ints
from pga.core.errors import InputError
from pga.core.kernels.kernel import kernel
from pga.core.random import Key, Purpose, below, stream
from pga.settings.types import Count, Data
from pga.spaces.box import Integer
from pga.spaces.space import Space

_NEIGHBOURS = 10


class Permutation(Space):
    """Orders of the numbers from 0 to `size` - 1, each of which occurs once: `Permutation(52)`.

    The objective gets an `int64` array.

    Examples
    --------
    >>> import pga
    >>> def misplaced(order):
    ...     return (order != [3, 2, 1, 0]).sum()
    >>> result = pga.minimize(misplaced, pga.Permutation(4), stop={"generations": 20}, seed=1)
    >>> result.x.tolist()
    [3, 2, 1, 0]
    """

    dtype = np.int64

    kind: Literal["permutation"] = "permutation"
    size: Count
    """The number of things to be ordered."""

    def __init__(self, size: Any = None, **others: Any) -> None:
        super().__init__(**({} if size is None else {"size": size}), **others)

    @property
    def width(self) -> int:
        return self.size

    @property
    def point_count(self) -> float:
        return math.prod(map(float, range(1, self.size + 1)))

    def sample(self, count: int, key: Key) -> Array:
        genomes = _shuffled(count, self.size, key.value)
        self.repair(genomes, np.arange(count), key)
        return genomes

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Do nothing, since the operators always make valid permutations."""

    def decode(self, genomes: Array) -> Array:
        return genomes.copy()

    def encode(self, points: Any) -> Array:
        genomes = Integer(low=0, high=self.size - 1, size=self.size).encode(points)
        for point, genome in enumerate(genomes):
            if len(missing := np.flatnonzero(np.bincount(genome, minlength=self.size) == 0)):
                raise InputError(f"point {point} is no permutation: it lacks {missing[0]}.")
        self.repair(genomes, np.arange(len(genomes)), Key(0))
        return genomes


class Tours(Permutation):
    """Round trips through cities with known distances.

    Each tour has one canonical form: from city 0, towards the lower of that city's two neighbours.
    """

    #: The distances between the cities, as a symmetric matrix.
    distances: Data
    #: The cities' x and y.
    places: Data = None

    @property
    def point_count(self) -> float:
        return math.prod(map(float, range(3, self.size)))  # half the orders of all cities but one

    @property
    def plot_data(self) -> Arrays:
        return {} if self.places is None else {"places": np.ascontiguousarray(self.places)}

    @cached_property
    def neighbours(self) -> Ints:
        """For each city, a row of the nearest others, with the nearest first."""
        rows = enumerate(row.argsort(kind="stable")[: _NEIGHBOURS + 1] for row in self.distances)
        return np.array([row[row != city][: len(row) - 1] for city, row in rows])

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        _make_canonical(genomes)

    def diversity(self, genomes: Array) -> float:
        """Return the share of the first tour's edges that the middle one lacks."""
        one, other = genomes[0], genomes[len(genomes) // 2]
        places = other.argsort()[one]
        gaps = abs(places - np.roll(places, 1))
        return float(((gaps > 1) & (gaps < self.size - 1)).mean())


@kernel
def _shuffled(count: int, size: int, key: int) -> Ints:
    """Return `count` uniformly random permutations, by the Fisher-Yates shuffle."""
    genomes = np.empty((count, size), np.int64)
    for slot in range(count):
        draws, genome = stream(key, slot, Purpose.SAMPLE), genomes[slot]
        for j in range(size):
            other = below(draws, j, j + 1)
            genome[j] = genome[other]
            genome[other] = j
    return genomes


@kernel
def _make_canonical(tours: Ints) -> None:
    """Rotate each tour, and reverse it if need be, into its canonical form, in place."""
    size = tours.shape[1]
    twice = np.empty(2 * size, np.int64)
    for tour in tours:
        home = 0
        for j in range(size):
            twice[j] = twice[size + j] = tour[j]
            home = j if tour[j] == 0 else home
        is_forwards = twice[home + 1] < twice[home + size - 1]
        for j in range(size):
            tour[j] = twice[home + j if is_forwards else home + size - j]
