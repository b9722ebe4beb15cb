"""MOEA/D (Zhang and Li), with Li and Zhang's limit on replacements.

Individual i is the best so far for the i-th weight vector. A whole generation is bred at once, so
that workers can share it.
"""

import itertools
import math
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.genetic.base import Genetic
from pga.core.arrays import Floats, Ints
from pga.core.dominance import fronts
from pga.core.errors import InputError
from pga.core.kernels.kernel import inline, kernel
from pga.core.ordering import INFEASIBLE, is_better
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count, Share
from pga.spaces.space import Space

_LEAST_WEIGHT = 1e-4


class MOEAD(Genetic):
    """MOEA/D, which decomposes several objectives into many weighted single ones.

    It solves those side by side, and copes with more objectives than selection by dominance does.

    Examples
    --------
    >>> import pga
    >>> def distances(x):
    ...     return (x**2).sum(), ((x - 1) ** 2).sum()
    >>> algorithm, space = pga.MOEAD(population=30, neighbours=10), pga.Real(-5, 5, size=3)
    >>> result = pga.minimize(
    ...     distances, space, objectives=2, algorithm=algorithm, stop={"generations": 50}, seed=1
    ... )
    >>> len(result.front) > 5, result.front.fitness.shape[1]
    (True, 2)
    """

    is_multiobjective: ClassVar = True

    kind: Literal["moead"] = "moead"
    population: Annotated[Count, Field(le=10_000)] = 100
    """The number of weight vectors on each island. Each has one individual."""
    decomposition: Literal["tchebycheff", "weighted-sum"] = "tchebycheff"
    """How the weighted objectives are combined. A weighted sum finds only the convex parts of a
    front."""
    neighbours: Count = 20
    """The size of an individual's neighbourhood: the nearest weight vectors, its own among them."""
    locality: Share = 0.9
    """The probability that a mate is drawn from the neighbourhood, and not from the whole
    population."""
    replacements: Count = 2
    """The most neighbours that one offspring replaces."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        if self.population < objectives:
            raise InputError(f"must be at least the {objectives} objectives.", "population")
        return super().defaults_for(space, objectives)

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"ideal": np.fmin.reduce(first.fitness)})

    def ask(self, state: State, key: Key) -> Batch:
        population, rows = state.population, np.arange(self.population)
        near = _layout(*population.fitness.shape, self.neighbours)[1]
        coins, draws = key.at(Purpose.SELECT).uniform(2 * len(rows)).reshape(2, -1)
        local = near[rows, (draws * near.shape[1]).astype(np.int64)]
        mates = np.where(coins < self.locality, local, (draws * len(rows)).astype(np.int64))
        pairs = np.column_stack([rows, mates]).ravel()
        batch = self.vary(state.space, population.genomes, population.fitness, pairs, 2 * rows, key)
        batch.memory = {"order": key.at(Purpose.REPLACE).permutation(len(rows))}
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        pool = Population.join([state.population, Population(batch.genomes, fitness)])
        ideal = np.fmin(state.memory["ideal"], np.fmin.reduce(fitness))
        # Each objective is measured from the ideal point, in units of its range on the front.
        ranges = np.fmax.reduce(pool.fitness[fronts(pool.fitness) == 0]) / 2 - ideal / 2
        survivors = _survivors(
            pool.fitness, ideal, np.where(ranges > 1e-150, ranges, 1.0),
            *_layout(*fitness.shape, self.neighbours), batch.memory["order"], self.replacements,
            self.decomposition == "weighted-sum",
        )  # fmt: skip
        return State(state.space, pool.take(survivors), {"ideal": ideal})


@lru_cache(maxsize=4)
def _layout(count: int, objectives: int, neighbours: int) -> tuple[Floats, Ints]:
    """Return evenly spread weight vectors, and the indices of each one's nearest neighbours.

    They are Das and Dennis's coarsest lattice that is large enough, thinned by taking the corners
    and then always the point that is furthest from all taken.
    """
    bars = objectives - 1
    steps = next(n for n in itertools.count(1) if math.comb(n + bars, bars) >= count)
    cuts = np.array(list(itertools.combinations_with_replacement(range(steps + 1), bars)))
    lattice = np.diff(cuts, prepend=0, append=steps)
    room, taken = np.where(lattice.max(axis=1) == steps, 2 * steps**2 + 1, 2 * steps**2), []
    for _ in range(count):
        taken.append(int(room.argmax()))
        apart = ((lattice - lattice[taken[-1]]) ** 2).sum(axis=1)
        room = np.where(apart < 2 * steps**2, np.minimum(room, apart), room)
    points = lattice[sorted(taken)]
    near = [((points - p) ** 2).sum(1).argsort(kind="stable")[:neighbours].copy() for p in points]
    return np.maximum(points / steps, _LEAST_WEIGHT), np.array(near)


@kernel
def _survivors(
    pool: Floats,
    ideal: Floats,
    ranges: Floats,
    weights: Floats,
    near: Ints,
    order: Ints,
    replacements: int,
    is_sum: bool,
) -> Ints:
    """Return the survivor for each weight vector, as a row of the pool (parents, then
    offspring)."""
    count = len(weights)
    survivors, costs = np.empty(count, np.int64), np.empty(count)
    for i in range(count):
        survivors[i], costs[i] = i, _cost(pool[i], ideal, ranges, weights[i], is_sum)
    for child in order:
        left = replacements
        for i in near[child]:
            cost = _cost(pool[count + child], ideal, ranges, weights[i], is_sum)
            if left and is_better(cost, costs[i]):
                survivors[i], costs[i], left = count + child, cost, left - 1
    return survivors


@inline
def _cost(fitness: Floats, ideal: Floats, ranges: Floats, weights: Floats, is_sum: bool) -> float:
    """Return the weighted sum or Tchebycheff distance of one individual's objectives.

    An infeasible or failed individual keeps its fitness, which ranks behind any such cost.
    """
    if not fitness[0] < INFEASIBLE:
        return fitness[0]
    cost = 0.0
    for k in range(len(fitness)):
        gap = (0.5 * fitness[k] - 0.5 * ideal[k]) / ranges[k]
        # Dividing by the weight puts the optimum along the weight vector, so optima spread evenly.
        cost = cost + gap * weights[k] if is_sum else max(cost, gap / weights[k])
    return min(cost, 1e307)
