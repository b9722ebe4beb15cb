"""The interface that every search space implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from pga.core.arrays import Array, Arrays, Floats, Ints
from pga.core.kernels.kernel import kernel
from pga.core.random import Key
from pga.settings.base import Settings

# The most pairs of genomes that `diversity` compares.
_PAIRS = 8


class Space(Settings, ABC):
    """The set that is searched. A genome is a row of `width` numbers of type `dtype`."""

    dtype: ClassVar[type[np.generic]]
    #: Whether `decode` gives an array.
    is_vector: ClassVar[bool] = True
    #: Whether a point is written as one text, such as a formula.
    is_text: ClassVar[bool] = False

    kind: str

    @property
    @abstractmethod
    def width(self) -> int:
        """The length of a genome's row."""

    @property
    def searched_as(self) -> str:
        """The kind of space whose algorithms suit this one. Named reals are searched as "real"."""
        return self.kind

    @property
    def point_count(self) -> float:
        """How many different points the space has. It may be infinite if they are very many."""
        return math.inf

    @abstractmethod
    def sample(self, count: int, key: Key) -> Array:
        """Return `count` random genomes, drawn uniformly."""

    @abstractmethod
    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Bring newly bred genomes back into the space, in place.

        `slots` has a number for each genome, as `Batch.slots` does, that keys any random draws.
        """

    @abstractmethod
    def decode(self, genomes: Array) -> Any:
        """Return a genome, or a matrix of them, in the form that the objective gets.

        It is a copy, which the objective may change.
        """

    @abstractmethod
    def encode(self, points: Any) -> Array:
        """Return the genomes of a user's points. Raises `InputError` for one outside the space."""

    def for_several_objectives(self) -> Self:
        """Return this space with the defaults that suit a search for a Pareto front."""
        return self

    def points(self, genomes: Array) -> Iterable[Any]:
        """Decode each row as a point of its own."""
        return self.decode(genomes)

    def plain(self, genome: Array) -> Any:
        """Decode a genome into values that JSON can hold."""
        return self.decode(genome).tolist()

    @property
    def plot_data(self) -> Arrays:
        """The arrays needed to plot a genome, such as cities' coordinates. A run file has them."""
        return {}

    @property
    def columns(self) -> list[str]:
        """The column headings of a genome in a CSV file, one for each of its `cells`."""
        return [f"x{gene}" for gene in range(self.width)]

    def cells(self, genome: Array) -> list[Any]:
        """Return a genome's values for a row of a CSV file."""
        return self.plain(genome)

    def placeholder_values(self, genome: Array) -> list[Any]:
        """Return a genome's values for a program's placeholders, one for each of `columns`."""
        return self.cells(genome)

    def point_from_cells(self, cells: list[str], number: Callable[[str], float]) -> Any:
        """Parse a CSV row's cells, in the order of `columns`, into a point for `encode`.

        `number` parses one number in the file's notation.
        """
        return list(map(number, cells))

    @cached_property
    def _scales(self) -> Floats:
        """For each gene, the factor that scales a difference for `diversity`, which caps it at 1.

        The default is so large that any difference counts as 1.
        """
        return np.full(self.width, 1e300)

    def diversity(self, genomes: Array) -> float:
        """Estimate diversity, from 0 to 1, as the mean difference between a few pairs' genes."""
        return _difference(genomes, self._scales)


@kernel
def _difference(genomes: Array, scales: Floats) -> float:
    half = len(genomes) // 2
    pairs, sums = min(half, _PAIRS), np.zeros(len(scales))
    for pair in range(pairs):
        one, other = genomes[pair * half // pairs], genomes[half + pair * half // pairs]
        for j in range(len(scales)):
            sums[j] += min(abs(float(one[j]) - float(other[j])) * scales[j], 1.0)
    total = 0.0
    for j in range(len(scales)):
        total += sums[j]
    return total / (max(pairs, 1) * len(scales))
