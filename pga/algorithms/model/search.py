"""CMA-ES that takes generations on a model of the objective, while the model can be trusted.

Each generation of this algorithm evaluates `population` genomes: samples of the distribution and,
in at most one of three evaluations, the model's minimum. Then `tell`

1. adapts the distribution to the samples, once there are λ of them;
2. fits a model to the evaluations nearest to the distribution;
3. adapts the distribution to further offspring that only the model ranks, until the model's error
   is as large as the differences between them (after Loshchilov, Schoenauer and Sebag's saACM-ES);
4. finds the model's minimum, which step 1 will inject (as in Hansen's lq-CMA-ES).

Where the model explains nothing, step 3 ends at once, and the search is plain CMA-ES. With
constraints, the model has a column for each, steps 1 and 3 rank by an augmented Lagrangian, and the
minimum of step 4 is a constrained one.

The population is the latest generation. The memory is a `ModelRun`, whose size is bounded.
"""

from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import LEFT_OUT, Algorithm, Batch, State
from pga.algorithms.continuous.cmaes import usual_offspring
from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.continuous.lagrangian import constraint_outputs
from pga.algorithms.model.local_model import check_genes, training_size
from pga.algorithms.model.run import ModelRun, RunCounts, archive_size
from pga.algorithms.model.warm_start import archive_with, distribution_after
from pga.core.arrays import Floats, Ints, nest, unnest
from pga.core.ordering import best_first, best_of
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count, Positive
from pga.spaces.box import Box
from pga.spaces.space import Space

# A range that is this many times a starting value says nothing of the steps that suit that value.
_HUGE_RANGE = 100.0
# A run from a starting point goes back to its best at most this often, since that may be noise.
_RETURNS = 3


class ModelCMAES(Algorithm):
    """CMA-ES that learns a model of the objective, and so needs several times fewer evaluations.

    It is for costly objectives, since a generation takes milliseconds for ten genes and up to a
    second for forty. Any population suits it, so make that the number of evaluations that can run
    at once. It also models each constraint, and restarts when it has converged.

    Examples
    --------
    >>> import pga
    >>> algorithm = pga.ModelCMAES(population=4)
    >>> space = pga.Real(-5, 5, size=3)
    >>> stop = {"evaluations": 60}
    >>> result = pga.minimize("sphere", space, algorithm=algorithm, stop=stop, seed=1)
    >>> result.fitness < 1e-6
    True
    """

    spaces: ClassVar = ("real", "integer", "mixed")
    takes_start_point: ClassVar = True

    kind: Literal["model-cmaes"] = "model-cmaes"
    population: Count = LEFT_OUT
    """The evaluations of each generation, from 1 up. Left out: 4 + 3 ln n, for n genes."""
    sigma: Annotated[Positive, Field(le=1)] = 0.2
    """The first step size, as a share of each gene's range. From a starting point it is half of
    that, or less in a range that is huge for that point."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        check_genes(self.kind, box := cast(Box, space))
        return {"population": self.population or usual_offspring(len(box.free))}

    @property
    def is_worth_replaying(self) -> bool:
        return False  # each replay would fit a model, while the workers wait

    @property
    def reads_outputs(self) -> bool:
        return True

    def memory_needed(self, space: Space) -> int:
        rows = archive_size(space.width, self.population) + 32 * self.population + space.width
        return 8 * (3 * training_size(space.width, self.population) ** 2 + 6 * space.width * rows)

    def start(self, space: Space, first: Population) -> State:
        """Begin between the centre of the bounds and the best quarter of the first genomes."""
        box = cast(Box, space)
        best = first.genomes[best_first(first.fitness)[: max(len(first) // 4, 1)]]
        mean = box.free_genes(np.vstack([best, box.limits.mean(axis=0)]).mean(axis=0))
        return self._begin(box, first, first, Distribution.around(mean, self.sigma), RunCounts())

    def start_from(self, space: Space, first: Population, given: int) -> State:
        """Begin at the best of the starting points, with steps that suit its size."""
        # The run knows only that point, or a better one elsewhere could draw it away.
        box, start = cast(Box, space), first.take(np.arange(given)).best()
        mean = box.free_genes(start.genomes[0])
        deviations = _deviations_from(mean, box.free_genes(box.limits), self.sigma / 2)
        counts = RunCounts(returns=_RETURNS)
        return self._begin(box, first, start, Distribution.around(mean, deviations), counts)

    def learn_prior(self, state: State, prior: Population, key: Key) -> State:
        """Fill the archive from the prior, and go on from the best that the run has begun with."""
        run = self._run(state)
        if np.isnan(run.best.fitness.item()):
            return state
        known = Population(prior.genomes, prior.fitness, constraint_outputs(prior.traits))
        if not run.counts.returns:  # or it stays as it is around the user's starting point
            run.distribution = distribution_after(run, known, self.sigma)
            run.first_deviations = run.distribution.deviations()
        run.archive, run.counts.since_minimum = archive_with(run, known), len(known)
        run.learn_from_model(key)
        return State(state.space, state.population, run.to_memory())

    def is_spent(self, state: State) -> bool:
        return bool(RunCounts.of(state.memory).is_over)

    def restart(self, spent: State, first: Population, key: Key) -> State:
        box, restarts = cast(Box, spent.space), RunCounts.of(spent.memory).restarts + 1
        mean = box.free_genes(first.genomes[best_of(first.fitness)])
        return self._begin(
            box, first, first, Distribution.around(mean, self.sigma), RunCounts(restarts)
        )

    def ask(self, state: State, key: Key) -> Batch:
        minimum, distribution = state.memory["minimum"], Distribution.of(state.memory)
        samples = distribution.sample(cast(Box, state.space), self.population - len(minimum), key)
        # `tell` draws the offspring of its generations on the model from this key.
        memory = nest("samples", samples.memory) | {"key": np.array(key.at(Purpose.MODEL).value)}
        return Batch(np.vstack([samples.genomes, minimum]), memory=memory)

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        run = self._run(state)
        latest = Population(batch.genomes, fitness, constraint_outputs(batch.outputs))
        run.learn_from_generation(latest, unnest("samples", batch.memory))
        if not run.counts.is_over:
            run.learn_from_model(Key(int(batch.memory["key"])))
        return State(state.space, latest.without_traits(), run.to_memory())

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """Admit migrants. The model learns from them, and the best is ranked with the samples."""
        (run := self._run(state)).learn_from(migrants.without_traits())
        return State(state.space, state.population.put(rows, migrants), run.to_memory())

    def _run(self, state: State) -> ModelRun:
        return ModelRun.of(cast(Box, state.space), self.population, state.memory)

    def _begin(
        self,
        space: Box,
        first: Population,
        known: Population,
        distribution: Distribution,
        counts: RunCounts,
    ) -> State:
        known = Population(known.genomes, known.fitness, constraint_outputs(known.traits))
        run = ModelRun.begin(space, self.population, known, distribution, counts)
        return State(space, first.without_traits(), run.to_memory())


def _deviations_from(start: Floats, limits: Floats, usual: float) -> Floats:
    """Return each gene's first standard deviation around a starting point, as a share of its range.

    Bounds such as ±1e30 only stand for "unbounded". The step is then half the gene's own size.
    Where the bounds include 0, a small value may be a rounded 0, so the size is at least 1.
    """
    (lows, highs), sizes = limits, abs(start)
    sizes = np.where((lows <= 0) & (highs >= 0), np.maximum(sizes, 1.0), sizes)
    spans = np.maximum(highs - lows, 1e-300)
    with np.errstate(over="ignore"):
        return np.where(spans / _HUGE_RANGE > sizes, np.maximum(sizes / 2 / spans, 1e-99), usual)
