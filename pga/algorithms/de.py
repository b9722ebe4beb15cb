"""Differential evolution (Storn and Price)."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Floats, Ints
from pga.core.errors import InputError
from pga.core.kernel import inline, kernel
from pga.core.ordering import best_of, is_better
from pga.core.population import Population
from pga.core.random import Key, Purpose, below, is_among, stream, uniform
from pga.core.values import Count, Positive, Share

# A mutant is row 0 + f (row 1 - row 2), and with five rows also + f (row 3 - row 4).
_RANDOM, _BEST, _CURRENT = range(3)
_ROWS = {
    "rand/1": (_RANDOM, _RANDOM, _RANDOM),
    "rand/2": (_RANDOM, _RANDOM, _RANDOM, _RANDOM, _RANDOM),
    "best/1": (_BEST, _RANDOM, _RANDOM),
    "best/2": (_BEST, _RANDOM, _RANDOM, _RANDOM, _RANDOM),
    "current-to-best/1": (_CURRENT, _BEST, _CURRENT, _RANDOM, _RANDOM),
}


class DE(Algorithm):
    """Differential evolution, for real spaces."""

    spaces: ClassVar = ("real",)

    kind: Literal["de"] = "de"
    population: Count = 50
    """The number of individuals on each island."""
    strategy: Literal[
        "rand/1/bin",
        "rand/1/exp",
        "rand/2/bin",
        "rand/2/exp",
        "best/1/bin",
        "best/1/exp",
        "best/2/bin",
        "best/2/exp",
        "current-to-best/1/bin",
        "current-to-best/1/exp",
    ] = "rand/1/bin"
    """The mutant's base, the number of differences, and binomial or exponential crossover."""
    f: Annotated[Positive, Field(le=2)] = 0.5
    """The weight of a difference."""
    cr: Share = 0.9
    """The crossover probability. Low values suit genes that do not interact."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.population <= (others := self._roles.count(_RANDOM)):
            raise InputError(
                f"{self.strategy} needs at least {others + 1} individuals, not {self.population}.",
                "population",
            )
        return self

    @cached_property
    def _roles(self) -> tuple[int, ...]:
        return _ROWS[self.strategy.rpartition("/")[0]]

    def ask(self, state: State, key: Key) -> Batch:
        genomes, fitness = state.population.genomes, state.population.fitness
        rows = _donors(fitness, self._roles, key.value)
        is_binomial = self.strategy.endswith("bin")
        batch = Batch(_trials(genomes, rows, self.f, self.cr, is_binomial, key.value))
        state.space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        parents = state.population
        survivors = _duels(parents.genomes, parents.fitness, batch.genomes, fitness)
        return State(state.space, Population(*survivors))


@kernel
def _donors(fitness: Floats, roles: tuple[int, ...], key: int) -> Ints:
    """For each individual, the rows of its mutant. Random ones differ from it and each other."""
    size = len(fitness)
    best = best_of(fitness)
    rows = np.empty((size, len(roles)), np.int64)
    taken = np.empty(len(roles) + 1, np.int64)
    for slot in range(size):
        draws = stream(key, slot, Purpose.SELECT)
        taken[0] = slot
        count, tries = 1, 0
        for k in range(len(roles)):
            row = best if roles[k] == _BEST else slot
            if roles[k] == _RANDOM:
                while is_among(row, taken, count):
                    row = below(draws, tries, size)
                    tries += 1
                taken[count] = row
                count += 1
            rows[slot, k] = row
    return rows


@kernel
def _trials(
    genomes: Floats, rows: Ints, f: float, cr: float, is_binomial: bool, key: int
) -> Floats:
    size = genomes.shape[1]
    trials = np.empty_like(genomes)
    for slot in range(len(genomes)):
        trial, parent = trials[slot], genomes[slot]
        _mutant(trial, genomes, rows[slot], f)
        draws = stream(key, slot, Purpose.CROSS)
        first = below(draws, size, size)  # this gene is always the mutant's
        if is_binomial:
            certain = trial[first]
            for j in range(size):
                mutated, own = trial[j], parent[j]
                trial[j] = mutated if uniform(draws, j) < cr else own
            trial[first] = certain
        else:
            length = 1
            while length < size and uniform(draws, length) < cr:
                length += 1
            for j in range(first + length, first + size):
                gene = j if j < size else j - size
                trial[gene] = parent[gene]
    return trials


@inline
def _mutant(mutant: Floats, genomes: Floats, rows: Ints, f: float) -> None:
    base, plus, minus = genomes[rows[0]], genomes[rows[1]], genomes[rows[2]]
    for j in range(len(mutant)):
        mutant[j] = base[j] + f * (plus[j] - minus[j])
    if len(rows) == 5:
        plus, minus = genomes[rows[3]], genomes[rows[4]]
        for j in range(len(mutant)):
            mutant[j] += f * (plus[j] - minus[j])


@kernel
def _duels(
    parents: Floats, parent_fitness: Floats, trials: Floats, trial_fitness: Floats
) -> tuple[Floats, Floats]:
    """Each trial replaces its parent unless it is worse, so that plateaus can be crossed."""
    genomes, fitness = np.empty_like(parents), np.empty_like(parent_fitness)
    for i in range(len(parents)):
        stays = is_better(parent_fitness[i], trial_fitness[i])
        fitness[i] = parent_fitness[i] if stays else trial_fitness[i]
        winner = parents[i] if stays else trials[i]
        for j in range(len(winner)):
            genomes[i, j] = winner[j]
    return genomes, fitness
