"""Two strategies that only mutate (Neruda and Pilát): the (1+1)-ES and meta-EP."""

import math
from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.algorithms.continuous.es import SMALLEST_STEP
from pga.core.arrays import Floats
from pga.core.ordering import best_first, is_better
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count, Positive
from pga.spaces.box import Box
from pga.spaces.space import Space


class OnePlusOne(Algorithm):
    """Rechenberg's (1+1)-ES, whose step size is set so that one mutation in five succeeds."""

    spaces: ClassVar = ("real",)

    kind: Literal["one-plus-one"] = "one-plus-one"
    population: Count = 1
    """The number of independent (1+1) searches on each island."""
    sigma: Annotated[Positive, Field(le=1)] = 0.1
    """The first step size, as a share of each gene's range."""

    def start(self, space: Space, first: Population) -> State:
        steps = np.full((len(first), 1), self.sigma)
        return State(space, Population(first.genomes, first.fitness, {"steps": steps}))

    def ask(self, state: State, key: Key) -> Batch:
        return _mutated(state, state.population.traits["steps"], key)

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        parents, damping = state.population, math.sqrt(state.space.width + 1)
        # A tie counts as a success, so that the step grows on a plateau.
        stays = np.array(list(map(is_better, parents.fitness.tolist(), fitness.tolist())))[:, None]
        change = np.where(stays, math.exp(-0.2 / damping), math.exp(0.8 / damping))
        survivors = Population(
            np.where(stays, parents.genomes, batch.genomes),
            np.where(stays[:, 0], parents.fitness, fitness),
            {"steps": np.clip(parents.traits["steps"] * change, SMALLEST_STEP, 1.0)},
        )
        return State(state.space, survivors)


class MetaEP(Algorithm):
    """Fogel's meta-evolutionary programming: each parent has one mutant, and tournaments among
    all choose the half that survives."""

    spaces: ClassVar = ("real",)

    kind: Literal["meta-ep"] = "meta-ep"
    sigma: Annotated[Positive, Field(le=1)] = 0.1
    """The first step size, as a share of each gene's range."""
    alpha: Annotated[Positive, Field(le=1)] = 0.2
    """How much a step size changes in a mutation, as a share of itself."""
    opponents: Annotated[Count, Field(le=1000)] = 10
    """How many others each individual is compared with."""

    def memory_needed(self, space: Space) -> int:
        return 2 * super().memory_needed(space)

    def start(self, space: Space, first: Population) -> State:
        steps = np.full(first.genomes.shape, self.sigma)
        return State(space, Population(first.genomes, first.fitness, {"steps": steps}))

    def ask(self, state: State, key: Key) -> Batch:
        steps = state.population.traits["steps"]
        steps = abs(steps * (1 + self.alpha * key.at(Purpose.STEP).normal(*steps.shape)))
        batch = _mutated(state, np.clip(steps, SMALLEST_STEP, 1.0), key)
        draws = key.at(Purpose.SELECT).uniform(2 * len(steps) * self.opponents)
        batch.memory = {"opponents": (2 * len(steps) * draws).astype(np.int64)}
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        pool = Population.join([Population(batch.genomes, fitness, batch.traits), state.population])
        ranks = best_first(pool.fitness).argsort()
        opponents = batch.memory["opponents"].reshape(len(pool), -1)
        losses = (ranks[opponents] < ranks[:, None]).sum(axis=1)
        return State(state.space, pool.take(np.lexsort((ranks, losses))[: self.population]))


def _mutated(state: State, steps: Floats, key: Key) -> Batch:
    """Return a batch with one Gaussian mutant of each parent, made with these step sizes."""
    space, parents = cast(Box, state.space), state.population.genomes
    moves = steps * space.spans * key.normal(*parents.shape)
    batch = Batch(parents + moves, traits={"steps": steps})
    space.repair(batch.genomes, batch.slots, key)
    return batch
