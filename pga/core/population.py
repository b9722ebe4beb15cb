"""A population: one row for each individual, in every array."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pga.core.arrays import Array, Arrays, Floats, Ints, nest, unnest
from pga.core.kernels.kernel import inline, no_alloc
from pga.core.kernels.threads import row_wise


@dataclass(slots=True)
class Population:
    """Individuals and their fitness. Nobody changes a population; each step makes a new one."""

    genomes: Array
    #: With several objectives, a column for each.
    fitness: Floats
    #: What else an individual carries, also when it migrates, such as its step sizes.
    traits: Arrays = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.fitness)

    def take(self, rows: Ints) -> "Population":
        traits = {name: values.take(rows, axis=0) for name, values in self.traits.items()}
        return Population(self.genomes.take(rows, axis=0), self.fitness.take(rows, axis=0), traits)

    def put(self, rows: Ints, newcomers: "Population") -> "Population":
        """A copy in which `newcomers` have replaced `rows`."""

        def replaced(own: Array, theirs: Array) -> Array:
            own = own.copy()
            own[rows] = theirs
            return own

        return self._merged(newcomers, replaced)

    def take_with(self, others: "Population", rows: Ints) -> "Population":
        """As if `others` had been joined on first, which would copy everyone."""

        def taken(own: Array, theirs: Array) -> Array:
            if own.ndim != 2 or own.dtype != theirs.dtype or own.dtype.char not in "dlB":
                return np.concatenate([own, theirs]).take(rows, axis=0)
            _gather(gathered := np.empty((len(rows), own.shape[1]), own.dtype), rows, own, theirs)
            return gathered

        return self._merged(others, taken)

    def _merged(self, others: "Population", merge: Callable[[Array, Array], Array]) -> "Population":
        traits = {name: merge(own, others.traits[name]) for name, own in self.traits.items()}
        genomes, fitness = merge(self.genomes, others.genomes), merge(self.fitness, others.fitness)
        return Population(genomes, fitness, traits)

    @property
    def trait_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each of an individual's traits."""
        return {name: values.shape[1:] for name, values in self.traits.items()}

    def with_traits_of(self, model: "Population", row: int) -> "Population":
        """These individuals with the traits of `model`. What they lack, they get from its `row`."""
        fitting = dict(self.trait_shapes.items() & model.trait_shapes.items())
        traits = {
            name: self.traits[name] if name in fitting else theirs[[row] * len(self)]
            for name, theirs in model.traits.items()
        }
        return Population(self.genomes, self.fitness, traits)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.genomes for part in parts]),
            np.concatenate([part.fitness for part in parts]),
            {key: np.concatenate([part.traits[key] for part in parts]) for key in parts[0].traits},
        )

    def to_arrays(self) -> Arrays:
        return {"genomes": self.genomes, "fitness": self.fitness, **nest("traits", self.traits)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(arrays["genomes"], arrays["fitness"], unnest("traits", arrays))


@no_alloc
@row_wise(2)
def _gather(gathered: Array, rows: Ints, first: Array, second: Array) -> None:
    for i in range(len(rows)):
        if rows[i] < len(first):
            copy_row(gathered, i, first, rows[i])
        else:
            copy_row(gathered, i, second, rows[i] - len(first))


@inline
def copy_row(target: Array, row: int, source: Array, source_row: int) -> None:
    """Numba's own assignment of a slice is several times slower."""
    for j in range(target.shape[1]):
        target[row, j] = source[source_row, j]
