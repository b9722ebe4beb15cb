"""MO-CMA-ES (Igel, Hansen and Roth), in which each individual is a (1+1)-CMA-ES.

An offspring has succeeded if it survives, as Voß, Hansen and Igel propose. A strategy is held in
its individual's traits, over the free genes and in shares of their ranges, so it migrates too.
"""

import math
from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Bools, Floats
from pga.core.kernels.elementary import exp
from pga.core.kernels.kernel import kernel
from pga.core.ordering import best_first
from pga.core.population import Population
from pga.core.random import Key
from pga.operators.gaussian import coloured
from pga.settings.types import Count, Positive
from pga.spaces.box import Box
from pga.spaces.space import Space

_WANTED_SUCCESS, _TOO_MUCH_SUCCESS = 1 / (5 + math.sqrt(0.5)), 0.44
_SIGMA, _SUCCESS = range(2)


class MOCMAES(Algorithm):
    """For several objectives of real genes that interact. It selects as NSGA-II does."""

    spaces: ClassVar = ("real",)
    is_multiobjective: ClassVar = True

    kind: Literal["mo-cmaes"] = "mo-cmaes"
    sigma: Annotated[Positive, Field(le=1)] = 0.2
    """The first step size, as a share of each gene's range."""
    population: Count = 50
    """The number of individuals on each island. Each has a matrix of genes × genes."""

    def memory_needed(self, space: Space) -> int:
        return 6 * 8 * self.population * space.width * (space.width + 3)

    def start(self, space: Space, first: Population) -> State:
        count, genes = len(first), len(cast(Box, space).free)
        traits = {
            "pace": np.tile([self.sigma, _WANTED_SUCCESS], (count, 1)),
            "path": np.zeros((count, genes)),
            "factor": np.tile(np.eye(genes), (count, 1, 1)),
        }
        return State(space, Population(first.genomes, first.fitness, traits))

    def ask(self, state: State, key: Key) -> Batch:
        space, traits = cast(Box, state.space), state.population.traits
        steps = _steps(key.normal(*traits["path"].shape), traits["factor"])
        moves = traits["pace"][:, [_SIGMA]] * steps * space.free_genes(space.spans)
        genomes = space.full_genomes(space.free_genes(state.population.genomes) + moves)
        batch = Batch(genomes, memory={"steps": steps})
        space.repair(genomes, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        parents = state.population
        pool = Population.join([parents, Population(batch.genomes, fitness, parents.traits)])
        rows = np.sort(best_first(pool.fitness)[: len(parents)])
        has_survived = np.isin(np.arange(len(parents), len(pool)), rows)
        paces, paths, factors = (pool.traits[name] for name in ("pace", "path", "factor"))
        _adapt(paces, paths, factors, batch.memory["steps"], has_survived)
        return State(state.space, pool.take(rows))


@kernel
def _steps(white: Floats, factors: Floats) -> Floats:
    for i in range(len(white)):
        step = coloured(white[i : i + 1], factors[i])
        for j in range(white.shape[1]):
            white[i, j] = step[0, j]
    return white


@kernel
def _adapt(paces: Floats, paths: Floats, factors: Floats, steps: Floats, survived: Bools) -> None:
    """The parents' strategies, which are followed by their offspring's, in place."""
    count, n = steps.shape
    c_p, c_c, c_cov = _WANTED_SUCCESS / (2 + _WANTED_SUCCESS), 2 / (n + 2), 2 / (n * n + 6)
    for i in range(count):
        success = (1 - c_p) * paces[i, _SUCCESS] + c_p * survived[i]
        surplus = (success - _WANTED_SUCCESS) / (1 - _WANTED_SUCCESS)
        sigma = min(max(paces[i, _SIGMA] * exp(surplus / (1 + n / 2)), 1e-100), 1.0)
        for row in (i, count + i):
            paces[row, _SIGMA], paces[row, _SUCCESS] = sigma, success
        if survived[i]:
            path, is_held = paths[count + i], success >= _TOO_MUCH_SUCCESS
            for j in range(n):
                path[j] *= 1 - c_c
                path[j] += 0.0 if is_held else math.sqrt(c_c * (2 - c_c)) * steps[i, j]
            kept = 1 - c_cov + (c_cov * c_c * (2 - c_c) if is_held else 0.0)
            _update(factors[count + i], math.sqrt(kept), math.sqrt(c_cov), path.copy())


@kernel
def _update(factor: Floats, kept: float, weight: float, vector: Floats) -> None:
    """Make it the Cholesky factor of kept² C + weight² v vᵀ, by Givens rotations."""
    for k in range(len(vector)):
        own, new = kept * factor[k, k], weight * vector[k]
        radius = max(math.sqrt(own * own + new * new), 1e-100)
        cosine, sine = own / radius, new / radius
        for j in range(k, len(vector)):
            own, new = kept * factor[k, j], weight * vector[j]
            factor[k, j], vector[j] = (
                cosine * own + sine * new,
                (cosine * new - sine * own) / weight,
            )
