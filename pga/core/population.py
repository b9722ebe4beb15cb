"""A population: one row for each individual, in every array."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pga.core.arrays import Array, Arrays, Floats, Ints, nest, unnest
from pga.core.kernel import inline, light
from pga.core.threads import row_wise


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
        source = np.arange(len(self))
        source[rows] = len(self) + np.arange(len(newcomers))
        return self.take_with(newcomers, source)

    def take_with(self, others: "Population", rows: Ints) -> "Population":
        """As if `others` had been joined on first, which would copy everyone."""

        def taken(own: Array, theirs: Array) -> Array:
            if own.ndim != 2 or own.dtype != theirs.dtype or own.dtype.char not in "dlB":
                return np.concatenate([own, theirs]).take(rows, axis=0)
            _gather(gathered := np.empty((len(rows), own.shape[1]), own.dtype), rows, own, theirs)
            return gathered

        traits = {name: taken(own, others.traits[name]) for name, own in self.traits.items()}
        return Population(
            taken(self.genomes, others.genomes), taken(self.fitness, others.fitness), traits
        )

    def dressed_like(self, model: "Population", row: int) -> "Population":
        """These individuals with the traits of `model`. What they lack, they get from its `row`."""
        traits = {}
        for name, theirs in model.traits.items():
            own = self.traits.get(name)
            fits = own is not None and own.shape[1:] == theirs.shape[1:]
            traits[name] = self.traits[name] if fits else theirs[[row] * len(self)]
        return Population(self.genomes, self.fitness, traits)

    @classmethod
    def join(cls, parts: Sequence["Population"]) -> Self:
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


@light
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
