"""Differential evolution that adapts to its own successes (Tanabe and Fukunaga's SHADE).

A success counts by how far the trial moved, not by how much it gained, as in Viktorin and others'
variant. So the algorithm sees only the order of fitness.
"""

import math
from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Floats, Ints
from pga.core.kernels.elementary import cos_pi, sin_pi
from pga.core.kernels.kernel import kernel
from pga.core.ordering import best_first, is_better
from pga.core.population import Population
from pga.core.random import COIN_SIDES, Key, Purpose, below, normals, stream, uniform
from pga.operators.trials import coin_words, duel, toss
from pga.settings.types import Count, Share
from pga.spaces.box import Box
from pga.spaces.space import Space

_F, _CR = range(2)
_SCATTER = 0.1


class SHADE(Algorithm):
    """Differential evolution that learns its weight and its crossover probability."""

    spaces: ClassVar = ("real", "mixed")

    kind: Literal["shade"] = "shade"
    population: Annotated[Count, Field(ge=4)] = 50
    """The number of individuals on each island."""
    elite: Annotated[Share, Field(gt=0)] = 0.1
    """A mutant is drawn towards one of this share of the best, or of the best two."""
    history: Annotated[Count, Field(le=10_000)] = 10
    """How many generations' successful settings are remembered."""

    def start(self, space: Space, first: Population) -> State:
        # The archive holds the parent that each row lost last.
        memory = {"successes": np.full((self.history, 2), 0.5), "archive": first.genomes}
        return State(space, first, memory)

    def ask(self, state: State, key: Key) -> Batch:
        parents, memory = state.population, state.memory
        elite = best_first(parents.fitness)[: max(2, round(self.elite * self.population))]
        settings = _settings(memory["successes"], len(parents), key.value)
        trials = _breed(parents.genomes, memory["archive"], elite, settings, key.value)
        batch = Batch(trials, traits={"settings": settings})
        state.space.repair(trials, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        parents, memory = state.population, {k: each.copy() for k, each in state.memory.items()}
        _learn(
            parents.genomes, parents.fitness, batch.genomes, fitness, batch.traits["settings"],
            cast(Box, state.space).spans, memory["successes"], memory["archive"],
        )  # fmt: skip
        return State(state.space, duel(parents, batch.genomes, fitness), memory)


@kernel
def _settings(successes: Floats, count: int, key: int) -> Floats:
    """For each trial a Cauchy weight in (0, 1] and a normal probability, around a past success."""
    settings = np.empty((count, 2))
    for slot in range(count):
        draws = stream(key, slot, Purpose.STEP)
        past, f, tries = below(draws, 2, len(successes)), 0.0, 3
        while not f > 0.0:
            angle = uniform(draws, tries) - 0.5
            f, tries = successes[past, _F] + _SCATTER * sin_pi(angle) / cos_pi(angle), tries + 1
        cr = successes[past, _CR] + _SCATTER * normals(draws, 0)[0]
        settings[slot, _F], settings[slot, _CR] = min(f, 1.0), min(max(cr, 0.0), 1.0)
    return settings


@kernel
def _breed(genomes: Floats, archive: Floats, elite: Ints, settings: Floats, key: int) -> Floats:
    """current-to-pbest/1/bin, with the last donor from the population or the archive."""
    count, size = genomes.shape
    trials, words = np.empty((count, size)), coin_words(size)
    coins = words.view(np.uint16)
    for slot in range(count):
        toss(words, coins, size, slot, key)
        draws = stream(key, slot, Purpose.SELECT)
        best, plus = elite[below(draws, 0, len(elite))], below(draws, 1, count - 1)
        plus += plus >= slot
        minus, tries = slot, 2
        while minus in (slot, plus):
            minus, tries = below(draws, tries, 2 * count), tries + 1
        last = genomes[minus] if minus < count else archive[minus - count]
        f, heads = settings[slot, _F], max(1, int(settings[slot, _CR] * COIN_SIDES))
        for j in range(size):
            own = genomes[slot, j]
            gene = own + f * ((genomes[best, j] - own) + (genomes[plus, j] - last[j]))
            trials[slot, j] = gene if coins[j] < heads else own
    return trials


@kernel
def _learn(
    parents: Floats,
    parent_fitness: Floats,
    trials: Floats,
    fitness: Floats,
    settings: Floats,
    spans: Floats,
    successes: Floats,
    archive: Floats,
) -> None:
    """Archive the beaten parents, and put the winners' mean settings in place of the oldest."""
    total = f_sum = f_squares = cr_sum = 0.0
    for i in range(len(parents)):
        if is_better(fitness[i], parent_fitness[i]):
            square = 0.0
            for j in range(len(spans)):
                archive[i, j] = parents[i, j]
                square += ((trials[i, j] - parents[i, j]) / spans[j]) ** 2 if spans[j] else 0.0
            weight, f = math.sqrt(square), settings[i, _F]
            total, cr_sum = total + weight, cr_sum + weight * settings[i, _CR]
            f_sum, f_squares = f_sum + weight * f, f_squares + weight * f * f
    if f_sum > 0.0:
        for k in range(len(successes) - 1):
            successes[k, _F], successes[k, _CR] = successes[k + 1, _F], successes[k + 1, _CR]
        # Lehmer's mean leans to large weights, against the pull of easy, small successes.
        successes[-1, _F], successes[-1, _CR] = f_squares / f_sum, cr_sum / total
