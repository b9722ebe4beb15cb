"""The user's callback, and what it is told."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pga.core.arrays import Value
from pga.core.dominance import compromise, undominated
from pga.core.ordering import value_of, violation_of
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.islands.reasons import CALLBACK


@dataclass(frozen=True)
class Progress:
    """What a callback is told after each generation, on the rank that hosts the island."""

    island: int
    generation: int
    #: On this island.
    evaluations: int
    #: The island's best genome so far and its value; None and NaN while there is none. With several
    #: objectives, the member of its front that is nearest to the ideal, and its values.
    x: Any
    fitness: Any
    violation: float


#: Returning True ends the run.
Callback = Callable[[Progress], object]


class CallbackRunner:
    def __init__(self, plan: Plan, callback: Callback) -> None:
        self.plan = plan
        self.callback = callback

    def __call__(self, island: Island) -> None:
        answer = self.callback(self._progress(island))
        if isinstance(answer, bool | np.bool_) and answer:
            island.stop(CALLBACK)  # the other islands learn of it from the census

    def _progress(self, island: Island) -> Progress:
        genome, counters = island.best_genome, island.counters
        fitness: Value = island.ideal if island.shape else island.best_fitness
        if island.shape and (
            front := island.population.take(undominated(island.population.fitness))
        ):
            genome, fitness = front.genomes[row := compromise(front.fitness)], front.fitness[row]
        return Progress(
            island.index,
            counters.generation,
            counters.evaluations,
            None if genome is None else self.plan.experiment.space.decode(genome),
            value_of(fitness, self.plan.objective.sign)[()],
            violation_of(fitness).item(0),
        )
