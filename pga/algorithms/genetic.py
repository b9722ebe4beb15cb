"""What all algorithms that cross and mutate share: their operators, and breeding with them."""

from abc import ABC
from typing import ClassVar

import numpy as np

from pga.algorithms.algorithm import Algorithm, Batch
from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import in_table
from pga.core.kernel import kernel
from pga.core.random import Key
from pga.core.values import Share
from pga.operators.crossover import SBX, AnyCrossover, UniformCrossover
from pga.operators.mutation import AnyMutation, BitFlip, Gaussian, GeneWise, Polynomial
from pga.spaces.space import Space

_DEFAULT_OPERATORS = {
    "real": (SBX, Polynomial),
    "integer": (UniformCrossover, Gaussian),
    "binary": (UniformCrossover, BitFlip),
}


class Genetic(Algorithm, ABC):
    spaces: ClassVar = tuple(_DEFAULT_OPERATORS)

    crossover: AnyCrossover | None = None
    """Left out: "sbx" for real genes, and "uniform" for the others."""
    crossover_rate: Share = 0.9
    """The probability that a pair of parents is crossed."""
    mutation: AnyMutation | None = None
    """Left out: "polynomial" for real genes, "gaussian" for integers and "bit-flip" for bits."""
    mutation_rate: Share = 1.0
    """The probability that an offspring is mutated."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        default_crossover, default_mutation = _DEFAULT_OPERATORS[space.kind]
        crossover = self.crossover or default_crossover()
        mutation = self.mutation or default_mutation()
        with in_table("crossover"):
            crossover.check(space)
        with in_table("mutation"):
            mutation.check(space)
        if isinstance(mutation, GeneWise):
            mutation = mutation.changed(gene_rate=mutation.rate_for(space))
        return {"crossover": crossover, "mutation": mutation}

    def vary(
        self, space: Space, genomes: Array, fitness: Floats, parents: Ints, slots: Ints, key: Key
    ) -> Batch:
        """An offspring for each slot, from the rows `parents[slot]` and `parents[slot ^ 1]`."""
        assert self.crossover and self.mutation  # filled in by suited_to
        offspring = self.crossover.cross(space, genomes, parents, slots, self.crossover_rate, key)
        self.mutation.mutate(space, offspring, slots, self.mutation_rate, key)
        space.repair(offspring, slots, key)
        originals = _originals(offspring, slots, parents, genomes)
        inherited = fitness.take(originals, axis=0)
        inherited[originals < 0] = np.nan
        return Batch(offspring, slots, {}, inherited)


@kernel
def _originals(offspring: Array, slots: Ints, parents: Ints, genomes: Array) -> Ints:
    """The parent that each offspring is a copy of, or -1."""
    originals = np.empty_like(slots)
    for i, slot in enumerate(slots):
        originals[i] = -1
        for parent in (parents[slot], parents[slot ^ 1]):
            differences = 0
            for j in range(offspring.shape[1]):
                differences += offspring[i, j] != genomes[parent, j]
            if differences == 0:
                originals[i] = parent
                break
    return originals
