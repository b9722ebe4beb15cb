"""Success-history based adaptive differential evolution (Tanabe and Fukunaga's SHADE).

A success is weighted by how far the trial moved, not by how much it gained, as in Viktorin and
others' variant. So the algorithm depends only on the order of fitness values.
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
from pga.operators.trials import coin_words, draw_crossover_coins, select_one_to_one
from pga.settings.types import Count, Share
from pga.spaces.box import Box
from pga.spaces.space import Space

_F, _CR = range(2)
_SCATTER = 0.1


class SHADE(Algorithm):
    """Differential evolution that learns its weight and its crossover probability.

    It draws both for each trial, around the values that have lately succeeded.

    Examples
    --------
    >>> import pga
    >>> algorithm = pga.SHADE(population=20)
    >>> space = pga.Real(-5, 5, size=3)
    >>> stop = {"generations": 50}
    >>> result = pga.minimize("sphere", space, algorithm=algorithm, stop=stop, seed=1)
    >>> result.fitness < 0.1
    True
    """

    spaces: ClassVar = ("real", "mixed")

    kind: Literal["shade"] = "shade"
    population: Annotated[Count, Field(ge=4)] = 50
    """The number of individuals on each island."""
    elite: Annotated[Share, Field(gt=0)] = 0.1
    """The p of current-to-pbest: a mutant moves towards one of this share of the best individuals,
    which are at least two."""
    history: Annotated[Count, Field(le=10_000)] = 10
    """For how many generations the successful weights and probabilities are remembered."""

    def start(self, space: Space, first: Population) -> State:
        # The archive holds, for each row, the latest parent that a trial has beaten.
        memory = {"successes": np.full((self.history, 2), 0.5), "archive": first.genomes}
        return State(space, first, memory)

    def ask(self, state: State, key: Key) -> Batch:
        parents, memory = state.population, state.memory
        elite = best_first(parents.fitness)[: max(2, round(self.elite * self.population))]
        settings = _draw_settings(memory["successes"], len(parents), key.value)
        trials = _breed(parents.genomes, memory["archive"], elite, settings, key.value)
        batch = Batch(trials, traits={"settings": settings})
        state.space.repair(trials, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        parents, memory = state.population, {k: each.copy() for k, each in state.memory.items()}
        _record_successes(
            parents.genomes, parents.fitness, batch.genomes, fitness, batch.traits["settings"],
            cast(Box, state.space).spans, memory["successes"], memory["archive"],
        )  # fmt: skip
        return State(state.space, select_one_to_one(parents, batch.genomes, fitness), memory)


@kernel
def _draw_settings(successes: Floats, count: int, key: int) -> Floats:
    """Draw each trial's weight (Cauchy, in (0, 1]) and crossover probability (normal).

    Both are centred on one random entry of the success history.
    """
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
    """Return current-to-pbest/1/bin trials. The last donor is from the population or archive."""
    count, size = genomes.shape
    trials, words = np.empty((count, size)), coin_words(size)
    coins = words.view(np.uint16)
    for slot in range(count):
        draw_crossover_coins(words, coins, size, slot, key)
        draws = stream(key, slot, Purpose.SELECT)
        best, plus = elite[below(draws, 0, len(elite))], below(draws, 1, count - 1)
        plus += plus >= slot
        minus, tries = slot, 2
        while minus in (slot, plus):
            minus, tries = below(draws, tries, 2 * count), tries + 1
        last = genomes[minus] if minus < count else archive[minus - count]
        f, threshold = settings[slot, _F], max(1, int(settings[slot, _CR] * COIN_SIDES))
        for j in range(size):
            own = genomes[slot, j]
            gene = own + f * ((genomes[best, j] - own) + (genomes[plus, j] - last[j]))
            trials[slot, j] = gene if coins[j] < threshold else own
    return trials


@kernel
def _record_successes(
    parents: Floats,
    parent_fitness: Floats,
    trials: Floats,
    fitness: Floats,
    settings: Floats,
    spans: Floats,
    successes: Floats,
    archive: Floats,
) -> None:
    """Archive the beaten parents, and add the winners' mean settings to the history, in place.

    The oldest entry of the history is dropped.
    """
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
        # The Lehmer mean favours large weights, since small steps succeed more easily.
        successes[-1, _F], successes[-1, _CR] = f_squares / f_sum, cr_sum / total
