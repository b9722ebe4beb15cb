"""Calling the user's callback after each generation."""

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
    """The state of one island, as a callback gets it after each generation.

    The callback runs on the rank that hosts the island. If it returns True, the run finishes with
    the reason "callback".

    Attributes
    ----------
    island : int
        The island's index.
    generation : int
        The generation that has just ended. The first population is generation 0.
    evaluations : int
        The evaluations of this island so far.
    x : numpy.ndarray, dict, Formula, NeuralNetwork, RuleSet or None
        The island's best genome so far, or None while every evaluation has failed. With several
        objectives, the member of the island's front that is nearest to the ideal point.
    fitness : float or numpy.ndarray
        The value of `x`, or one value for each objective. NaN if there is no feasible `x`.
    violation : float
        By how much `x` violates the constraints.

    Examples
    --------
    >>> import pga
    >>> def is_enough(progress):
    ...     return progress.generation == 5
    >>> result = pga.minimize("sphere", pga.Real(-5, 5, size=3), callback=is_enough, seed=1)
    >>> result.reason, result.generations
    ('callback', 5)
    """

    island: int
    generation: int
    evaluations: int
    x: Any
    fitness: Any
    violation: float


#: Returning True ends the run.
Callback = Callable[[Progress], object]


class CallbackRunner:
    """Calls the callback with an island's progress, and stops the island if it returns True."""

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
