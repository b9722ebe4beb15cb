"""Differential evolution (Storn and Price)."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.certainty import Interleaving, Partial
from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.errors import InputError
from pga.core.kernel import inline, kernel
from pga.core.ordering import best_of
from pga.core.random import (
    COIN_SIDES,
    Key,
    Purpose,
    below,
    stream,
    uniform,
)
from pga.core.values import Count, Positive, Share
from pga.operators.doubts import OPEN, SURE, UNSCORED
from pga.operators.trials import duel, gene_coins

# A mutant is row 0 + f (row 1 - row 2), and with five rows also + f (row 3 - row 4).
_RANDOM, _BEST, _CURRENT = range(3)
_ROWS = {
    "rand/1": (_RANDOM, _RANDOM, _RANDOM),
    "rand/2": (_RANDOM, _RANDOM, _RANDOM, _RANDOM, _RANDOM),
    "best/1": (_BEST, _RANDOM, _RANDOM),
    "best/2": (_BEST, _RANDOM, _RANDOM, _RANDOM, _RANDOM),
    "current-to-best/1": (_CURRENT, _BEST, _CURRENT, _RANDOM, _RANDOM),
}


class DE(Interleaving):
    """Differential evolution, with a fixed weight and crossover probability."""

    spaces: ClassVar = ("real", "mixed")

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
        if self.population <= (others := int((self._roles == _RANDOM).sum())):
            raise InputError(
                f"{self.strategy} needs at least {others + 1} individuals, not {self.population}.",
                "population",
            )
        return self

    @cached_property
    def _roles(self) -> Ints:
        return np.array(_ROWS[self.strategy.rpartition("/")[0]])

    def ask(self, state: State, key: Key) -> Batch:
        parents, is_binomial = state.population, self.strategy.endswith("bin")
        batch = Batch(np.empty(parents.genomes.shape))
        _breed(
            batch.genomes, parents.genomes, parents.fitness, self._roles, self.f, self.cr,
            is_binomial, key.value,
        )  # fmt: skip
        state.space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        return State(state.space, duel(state.population, batch.genomes, fitness), state.memory)

    def why_not_interleaved(self) -> str | None:
        if _BEST in self._roles:
            return f'strategy = "{self.strategy}" needs the best of the whole population'
        return None

    def doubts_after(self, state: State | None, doubts: Array | None, told: Partial) -> Array:
        if state is None:
            return np.where(told.is_known, SURE, UNSCORED)
        is_decided = told.is_known if doubts is None else told.is_known & (doubts == SURE)
        return np.where(is_decided, SURE, OPEN)

    def certain_rows(self, state: State, doubts: Array, batch: Batch, key: Key) -> Bools:
        is_open = doubts == OPEN
        return ~(
            is_open | is_open[_donors(state.population.fitness, self._roles, key.value)].any(axis=1)
        )


@kernel
def _breed(
    trials: Floats,
    genomes: Floats,
    fitness: Floats,
    roles: Ints,
    f: float,
    cr: float,
    is_binomial: bool,
    key: int,
) -> None:
    count, size = genomes.shape
    rows = _donors(fitness, roles, key)
    # A gene comes from the mutant if its coin is below `heads`.
    heads = max(1, int(cr * COIN_SIDES))
    coins = gene_coins(count, size, key) if is_binomial else _exponential(count, size, cr, key)
    for slot in range(count):
        base, plus, minus = rows[slot, 0], rows[slot, 1], rows[slot, 2]
        if len(roles) == 3:
            for j in range(size):
                own, gene = genomes[slot, j], genomes[base, j]
                gene += f * (genomes[plus, j] - genomes[minus, j])
                trials[slot, j] = gene if coins[slot, j] < heads else own
        else:
            plus_too, minus_too = rows[slot, 3], rows[slot, 4]
            for j in range(size):
                own, gene = genomes[slot, j], genomes[base, j]
                gene += f * (genomes[plus, j] - genomes[minus, j])
                gene += f * (genomes[plus_too, j] - genomes[minus_too, j])
                trials[slot, j] = gene if coins[slot, j] < heads else own


@kernel
def _donors(fitness: Floats, roles: Ints, key: int) -> Ints:
    """The rows of each slot's mutant. Random ones differ from the slot and each other."""
    count, best = len(fitness), best_of(fitness)
    rows = np.empty((count, len(roles)), np.int64)
    for slot in range(count):
        draws = stream(key, slot, Purpose.SELECT)
        tries = 0
        for k in range(len(roles)):
            row, is_taken = best if roles[k] == _BEST else slot, roles[k] == _RANDOM
            while is_taken:
                row = below(draws, tries, count)
                tries += 1
                is_taken = row == slot
                for earlier in range(k):
                    is_taken |= (rows[slot, earlier] == row) & (roles[earlier] == _RANDOM)
            rows[slot, k] = row
    return rows


@inline
def _exponential(count: int, size: int, cr: float, key: int) -> Array:
    """Zeros over a run of genes, which goes on with probability `cr` and wraps around."""
    coins = np.empty((count, size), np.uint16)
    for slot in range(count):
        draws = stream(key, slot, Purpose.CROSS)
        first, length = below(draws, 0, size), 1
        while length < size and uniform(draws, length) < cr:
            length += 1
        for j in range(size):
            is_in_run = (j - first if j >= first else j - first + size) < length
            coins[slot, j] = 0 if is_in_run else COIN_SIDES - 1
    return coins
