"""Zelinka's self-organising migrating algorithm. Its "migration" is here called a journey."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Floats, Ints
from pga.core.errors import InputError
from pga.core.kernel import kernel
from pga.core.ordering import best_of, is_better
from pga.core.population import Population
from pga.core.random import COIN_SIDES, Key
from pga.core.values import Count, Positive, Share
from pga.operators.trials import gene_coins
from pga.spaces.space import Space


class SOMA(Algorithm):
    """Individuals travel in steps towards a leader and past it, and move to their best step."""

    spaces: ClassVar = ("real", "mixed")

    kind: Literal["soma"] = "soma"
    population: Annotated[Count, Field(ge=2)] = 30
    """The number of individuals on each island."""
    strategy: Literal["all-to-one", "all-to-all", "adaptive"] = "all-to-one"
    """In a generation, all travel to the best; or each to every other; or each to the next other
    in turn, so that it sets out from the best point of its earlier journeys."""
    path_length: Annotated[Positive, Field(le=10)] = 3.0
    """How far a journey goes, where 1 is the leader."""
    step: Annotated[Positive, Field(ge=0.001)] = 0.33
    """The length of a step, in the same unit."""
    prt: Share = 0.3
    """The probability that a gene takes part in a journey. At least one does."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.step > self.path_length:
            raise InputError(f"is longer than path_length, {self.path_length:g}.", "step")
        return self

    @property
    def _steps(self) -> int:
        return int(self.path_length / self.step + 1e-9)

    @property
    def batch_size(self) -> int:
        count = self.population
        journeys = {"all-to-one": count - 1, "all-to-all": count * (count - 1), "adaptive": count}
        return journeys[self.strategy] * self._steps

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"round": np.array(0)})

    def ask(self, state: State, key: Key) -> Batch:
        population, everyone = state.population, np.arange(self.population)
        if self.strategy == "all-to-one":
            travellers = np.delete(everyone, leader := best_of(population.fitness))
            leaders = np.full_like(travellers, leader)
        elif self.strategy == "all-to-all":
            travellers, leaders = np.argwhere(everyone[:, None] != everyone).T.copy()
        else:
            offset = 1 + int(state.memory["round"]) % (self.population - 1)
            travellers, leaders = everyone, (everyone + offset) % self.population
        points = _travel(
            population.genomes, travellers, leaders, self._steps, self.step, self.prt, key.value
        )
        batch = Batch(points, memory={"travellers": travellers})
        state.space.repair(points, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        moved = Population(state.population.genomes.copy(), state.population.fitness.copy())
        _settle(moved.genomes, moved.fitness, batch.memory["travellers"], batch.genomes, fitness)
        return State(state.space, moved, {"round": np.array(state.memory["round"] + 1)})


@kernel
def _travel(
    genomes: Floats, travellers: Ints, leaders: Ints, steps: int, step: float, prt: float, key: int
) -> Floats:
    size, heads = genomes.shape[1], max(1, int(prt * COIN_SIDES))
    points, coins = np.empty((len(travellers) * steps, size)), gene_coins(len(leaders), size, key)
    for journey in range(len(travellers)):
        own, leader = genomes[travellers[journey]], genomes[leaders[journey]]
        for k in range(steps):
            point, way = points[journey * steps + k], (k + 1) * step
            for j in range(size):
                gene = own[j] + way * (leader[j] - own[j])
                point[j] = gene if coins[journey, j] < heads else own[j]
    return points


@kernel
def _settle(
    genomes: Floats, fitness: Floats, travellers: Ints, points: Floats, values: Floats
) -> None:
    steps = len(points) // len(travellers)
    for journey, row in enumerate(travellers):
        best = journey * steps + best_of(values[journey * steps : (journey + 1) * steps])
        if is_better(values[best], fitness[row]):
            fitness[row] = values[best]
            for j in range(genomes.shape[1]):
                genomes[row, j] = points[best, j]
