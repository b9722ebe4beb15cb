"""What every kind of genome offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from pga.core.arrays import Array, Arrays, Floats, Ints
from pga.core.kernels.kernel import kernel
from pga.core.random import Key
from pga.settings.base import Settings

_PAIRS = 8


class Space(Settings, ABC):
    """The set that is searched. A genome is a row of `width` numbers of type `dtype`."""

    dtype: ClassVar[type[np.generic]]
    #: Whether `decode` gives an array.
    is_vector: ClassVar[bool] = True

    kind: str

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def sample(self, count: int, key: Key) -> Array:
        """`count` genomes, drawn uniformly."""

    @abstractmethod
    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Bring newly bred genomes back into the space, in place."""

    @abstractmethod
    def decode(self, genomes: Array) -> Any:
        """A genome, or a matrix of them, as the objective sees it: a copy, which it may change."""

    @abstractmethod
    def encode(self, points: Any) -> Array:
        """The genomes of a user's points. Refuses any that lies outside the space."""

    def for_several_objectives(self) -> Self:
        """With the defaults that suit a front."""
        return self

    def points(self, genomes: Array) -> Iterable[Any]:
        """Each row, decoded."""
        return self.decode(genomes)

    def plain(self, genome: Array) -> Any:
        """A decoded genome as JSON has it."""
        return self.decode(genome).tolist()

    @property
    def backdrop(self) -> Arrays:
        """What a picture of a genome needs besides. It is stored with a run."""
        return {}

    @property
    def columns(self) -> list[str]:
        """The names of a genome's `cells` in a table."""
        return [f"x{gene}" for gene in range(self.width)]

    def cells(self, genome: Array) -> list[Any]:
        return self.plain(genome)

    def point_in(self, cells: list[str], number: Callable[[str], float]) -> Any:
        """The point that a table's row has under `columns`."""
        return list(map(number, cells))

    @cached_property
    def _scales(self) -> Floats:
        """What turns two genes' difference into a share; `diversity` counts any as 1 at most."""
        return np.full(self.width, 1e300)

    def diversity(self, genomes: Array) -> float:
        """How much the genes of a few pairs differ, on average, from 0 to 1."""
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
