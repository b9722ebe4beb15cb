"""The base of all mutations, and those for vectors.

Their cost grows with the number of genes changed, not with the genome's length.
"""

import math
from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.core.arrays import Array, Floats, Ints, first_numbers
from pga.core.kernels.elementary import exp, log
from pga.core.kernels.kernel import inline, kernel, no_alloc
from pga.core.kernels.threads import row_wise
from pga.core.random import Key, Purpose, normals, stream, uniform
from pga.operators.custom import Custom, as_genome
from pga.operators.variation import Variation
from pga.settings.types import Number, Positive, Share
from pga.spaces.bounds import GeneType, uniform_gene
from pga.spaces.box import Box
from pga.spaces.registry import KINDS
from pga.spaces.space import Space

_FLIP, _RESET, _GAUSSIAN, _POLYNOMIAL = range(4)


class Mutation(Variation, ABC):
    """The base of the operators that change one genome. Subclasses define `change`."""

    def mutate(self, space: Space, genomes: Array, slots: Ints, rate: float, key: Key) -> None:
        """Mutate each genome with probability `rate`, in place. Genes may leave their bounds."""
        rows = first_numbers(len(slots)) if rate == 1 else _rows_due(slots, rate, key.value)
        self.change(space, genomes, rows, slots, key)

    @abstractmethod
    def change(self, space: Space, genomes: Array, rows: Ints, slots: Ints, key: Key) -> None:
        """Mutate the given `rows` of `genomes` in place, each with the draws of its slot."""


class GeneWise(Mutation):
    """Changes genes one by one, each with the same probability."""

    gene_rate: Annotated[Share, Field(gt=0)] | None = None
    """The probability for each gene of a mutated individual. Left out: 1 / size, at most ½."""

    @property
    @abstractmethod
    def method(self) -> tuple[int, float]:
        """The code of the way in which `_change_genes` changes a gene, and its parameter."""

    def rate_for(self, space: Space) -> float:
        """Return `gene_rate`, or its default for this space."""
        return self.gene_rate or 1 / max(space.width, 2)

    def change(self, space: Space, genomes: Array, rows: Ints, slots: Ints, key: Key) -> None:
        box, gene_rate = cast(Box, space), self.rate_for(space)
        _change_genes(
            rows, genomes, slots, box.limits, box.gene_types, gene_rate, *self.method, key.value
        )


class BitFlip(GeneWise):
    """A zero becomes a one, and a one a zero."""

    spaces: ClassVar = ("binary",)
    kind: Literal["bit-flip"] = "bit-flip"

    @property
    def method(self) -> tuple[int, float]:
        return _FLIP, 0.0


class Reset(GeneWise):
    """A gene is drawn anew, uniformly between its bounds."""

    kind: Literal["reset"] = "reset"

    @property
    def method(self) -> tuple[int, float]:
        return _RESET, 0.0


class Gaussian(GeneWise):
    """A gene takes a normally distributed step; an integer moves by at least one."""

    spaces: ClassVar = ("real", "integer", "mixed")
    kind: Literal["gaussian"] = "gaussian"
    sigma: Annotated[Positive, Field(le=1)] = 0.1
    """The standard deviation, as a share of the gene's range."""

    @property
    def method(self) -> tuple[int, float]:
        return _GAUSSIAN, self.sigma


class Polynomial(GeneWise):
    """Deb and Goyal's polynomial step; an integer moves by at least one."""

    spaces: ClassVar = ("real", "integer", "mixed")
    kind: Literal["polynomial"] = "polynomial"
    eta: Annotated[Number, Field(ge=0)] = 20.0
    """The distribution index: the larger, the shorter the steps."""

    @property
    def method(self) -> tuple[int, float]:
        return _POLYNOMIAL, self.eta


class CustomMutation(Custom, Mutation):
    """`function(genome, rng)` gives the mutated genome."""

    spaces: ClassVar = KINDS
    kind: Literal["custom"] = "custom"

    def change(self, space: Space, genomes: Array, rows: Ints, slots: Ints, key: Key) -> None:
        for i in rows:
            mutant = self.loaded(space.decode(genomes[i]), key.rng(Purpose.MUTATE, slots[i]))
            genomes[i] = as_genome(mutant, space, "mutation")


@kernel
def _rows_due(slots: Ints, rate: float, key: int) -> Ints:
    """Draw the rows that are mutated, each with probability `rate`."""
    rows = np.empty_like(slots)
    count = 0
    for i, slot in enumerate(slots):
        rows[count] = i
        count += uniform(stream(key, slot, Purpose.MUTATION_SITES), 0) < rate
    return rows[:count]


@no_alloc
@row_wise(1)
def _change_genes(
    rows: Ints,
    genomes: Array,
    slots: Ints,
    limits: Floats,
    gene_types: Ints,
    gene_rate: float,
    method: int,
    parameter: float,
    key: int,
) -> None:
    """Change each gene of these rows with probability `gene_rate`, in place."""
    size = genomes.shape[1]
    # The gaps between mutated genes are geometric. Drawing those saves a draw for every gene.
    gap_scale = -1.0 / min(log(1.0 - gene_rate), -1e-18) if gene_rate < 1.0 else 0.0
    for i in rows:
        sites = stream(key, slots[i], Purpose.MUTATION_SITES)
        draws = stream(key, slots[i], Purpose.MUTATE)
        j = -1
        while True:
            gap = -gap_scale * log(1.0 - uniform(sites, j + 2))
            j += 1 + int(min(gap, size))
            if j >= size:
                break
            low, high = limits[0, j], limits[1, j]
            integral = GeneType.REAL < gene_types[j] < GeneType.LOG_WHOLE
            if method == _FLIP:
                genomes[i, j] = 1 - genomes[i, j]
            elif method == _RESET:
                genomes[i, j] = uniform_gene(low, high, integral, uniform(draws, j))
            elif gene_types[j] == GeneType.CHOICE:
                other = genomes[i, j] + 1.0 + np.floor(uniform(draws, 2 * j) * high)
                genomes[i, j] = other - (high + 1.0) if other > high else other
            else:
                step = (high - low) * _step(method, parameter, draws, j)
                if integral:
                    step = math.copysign(max(1.0, np.rint(abs(step))), step)
                genomes[i, j] += step


@inline
def _step(method: int, parameter: float, draws: np.uint64, j: int) -> float:
    """Draw a Gaussian or polynomial step for gene j, as a share of its range."""
    if method == _GAUSSIAN:
        return parameter * normals(draws, j)[0]
    length = 1.0 - exp(log(1.0 - uniform(draws, 2 * j)) / (parameter + 1.0))
    return length if uniform(draws, 2 * j + 1) < 0.5 else -length
