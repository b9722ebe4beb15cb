"""A search for a noisy objective, around any other algorithm.

Each generation is of one of four kinds. The inner algorithm searches as if there were no noise.
Once it has stopped improving, a `Refinement` from its best takes up to half of the evaluations.
From time to time, one generation compares the best candidates and the next estimates the winner.

The population, and inner state 0, are the inner algorithm's.
"""

from dataclasses import astuple, dataclass
from typing import Literal, cast

import numpy as np

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.driver import Driver, join_batches, tell_parts
from pga.algorithms.noise.estimation import EstimateSchedule, candidates_for, winner
from pga.algorithms.noise.refinement import Refinement
from pga.algorithms.wrapper import Wrapper, wrapped
from pga.core.arrays import Array, Arrays, Floats, nest, unnest
from pga.core.ordering import best_first, is_better
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count
from pga.spaces.box import Box
from pga.spaces.space import Space

# The numbers of a batch's one part, which tell the kind of its generation.
_SEARCH, _REFINE, _COMPARE, _ESTIMATE = range(4)
# The inner algorithm has stopped improving after this many evaluations for each gene, and this many
# generations, with no new best.
_PATIENCE_A_GENE, _PATIENCE_GENERATIONS = 15, 4


@dataclass(slots=True)
class NoiseCounts:
    """The search's counts of evaluations, which are stored as one array in `memory["counts"]`."""

    #: All so far, and the count by which the next estimate is due.
    evaluations: int
    due: int
    #: The inner algorithm's since its latest new best, and how many of those start a refinement.
    since_best: int
    patience: int
    #: How many more the inner algorithm has had than the refinements.
    lead: int


class Noisy(Wrapper):
    """Adapts another algorithm to a noisy objective, and gives `Result.estimate`.

    "auto" uses it whenever the objective is noisy, and naming it implies `problem.noisy`. About 6%
    of the evaluations go to estimates.

    Examples
    --------
    >>> import pga
    >>> def noisy_sphere(x, rng):
    ...     return x @ x + rng.normal()
    >>> algorithm = pga.Noisy(algorithm="cmaes", budget=1000)
    >>> space = pga.Real(-5, 5, size=3)
    >>> stop = {"evaluations": 1000}
    >>> result = pga.minimize(noisy_sphere, space, algorithm=algorithm, stop=stop, seed=1)
    >>> result.fitness < -1 < result.estimate.fitness < 1
    True
    """

    kind: Literal["noisy"] = "noisy"
    budget: Count | None = None
    """The island's evaluations at which an estimate should have just been made. Left out: one is
    made whenever the evaluations have grown by half."""
    width: Count | None = None
    """The generations that refine and estimate have this many evaluations, or a multiple. Left out:
    any number."""

    def first_memory(self, space: Space, first: Population) -> Arrays:
        patience = max(_PATIENCE_A_GENE * space.width, _PATIENCE_GENERATIONS * self.batch_size)
        due = self._schedule.due_after(len(first))
        counts = NoiseCounts(len(first), due, 0, patience, lead=len(first))
        best = first.best().without_traits().to_arrays()
        return nest("best", best) | {"counts": np.array(astuple(counts))}

    def ask(self, state: State, key: Key) -> Batch:
        counts, schedule = _counts(state), self._schedule
        repeats, comparison = schedule.repeats(counts.due), schedule.comparison(counts.due)
        if (genome := state.memory.get("winner")) is None:
            batch = self._ask_search(state, counts, key)
            if counts.evaluations + len(batch.fresh) + comparison + repeats <= counts.due:
                return batch
            candidates = _candidates(state, max(candidates_for(comparison), 1))
            if len(candidates) > 1 and counts.evaluations + comparison + repeats <= counts.due:
                memory = {"candidates": candidates}
                rows = np.arange(comparison) % len(candidates)
                return join_batches({_COMPARE: Batch(candidates[rows], memory=memory)})
            genome = candidates[0]
        return join_batches({_ESTIMATE: Batch(np.tile(genome, (repeats, 1)))})

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        ((kind, part),) = batch.parts.items()
        counts, inner, memory = _counts(state), state.inner, dict(state.memory)
        counts.evaluations += len(batch.fresh)
        if kind == _SEARCH:
            inner = tell_parts({0: self.algorithm}, state, batch.parts, fitness, batch.outputs)
            memory = _after_search(state, Population(batch.genomes, fitness), counts)
        elif kind == _REFINE:
            memory = _after_refining(state, part, fitness, counts)
        elif kind == _COMPARE:
            candidates, is_refined = part.memory["candidates"], _settled(state) is not None
            memory["winner"] = candidates[winner(fitness, len(candidates), is_refined)]
        else:
            memory.pop("winner", None)
            memory |= nest("estimate", {"genome": batch.genomes[0], "draws": fitness})
            counts.due = self._schedule.due_after(max(counts.due, counts.evaluations))
        return wrapped(inner, memory | {"counts": np.array(astuple(counts))})

    @property
    def _schedule(self) -> EstimateSchedule:
        return EstimateSchedule(self.budget, self.width or 1)

    def _ask_search(self, state: State, counts: NoiseCounts, key: Key) -> Batch:
        """Return a generation of the refinement if it is its turn, or else of the algorithm."""
        space = state.space
        if counts.since_best >= counts.patience and counts.lead > 0 and _is_refinable(state):
            refinement = _refinement(state) or _new_refinement(state)
            part = refinement.ask(cast(Box, space), self.width or 1, key.at(Purpose.MEMBER))
            return join_batches({_REFINE: part})
        driver = Driver(self.algorithm, space, noisy=True)
        batch = join_batches({_SEARCH: driver.ask(state.inner[0], key)})
        batch.evaluate_copies()  # already here, since `ask` counts what the generation costs
        return batch


def _is_refinable(state: State) -> bool:
    """Tell whether the best genome has a real gene that has an effect."""
    space, best = state.space, state.memory["best/genomes"]
    return isinstance(space, Box) and bool(space.active(best)[0, space.continuous].any())


def _counts(state: State) -> NoiseCounts:
    return NoiseCounts(*state.memory["counts"].tolist())


def _refinement(state: State) -> Refinement | None:
    return Refinement.of(unnest("refinement", state.memory))


def _settled(state: State) -> Refinement | None:
    refinement = _refinement(state)
    return refinement if refinement and refinement.has_settled else None


def _new_refinement(state: State) -> Refinement:
    return Refinement.around(cast(Box, state.space), _elite(state))


def _with_refinement(memory: Arrays, refinement: Refinement | None) -> Arrays:
    others = {name: each for name, each in memory.items() if not name.startswith("refinement/")}
    return others | nest("refinement", refinement.to_arrays() if refinement else {})


def _elite(state: State) -> Population:
    """Return the inner algorithm's best so far and its population, from the best on."""
    best = Population.from_arrays(unnest("best", state.memory))
    elite = Population.join([best, state.population.without_traits()])
    return elite.take(best_first(elite.fitness))


def _after_search(state: State, latest: Population, counts: NoiseCounts) -> Arrays:
    """Count a generation of the inner algorithm. A clearly better best ends the refinement."""
    counts.lead += len(latest)
    counts.since_best += len(latest)
    if not is_better((best := latest.best()).fitness.item(), state.memory["best/fitness"].item()):
        return state.memory
    memory, refinement = state.memory | nest("best", best.to_arrays()), _refinement(state)
    if refinement and not refinement.is_beaten_by(best.fitness.item()):
        return memory
    counts.since_best = 0
    return _with_refinement(memory, None)


def _after_refining(state: State, part: Batch, fitness: Floats, counts: NoiseCounts) -> Arrays:
    """Count a generation of the refinement. If that has ended, the next waits twice as long."""
    counts.lead -= len(fitness)
    refinement = _refinement(state) or _new_refinement(state)
    if not (following := refinement.tell(cast(Box, state.space), part, fitness)):
        counts.since_best, counts.patience = 0, 2 * counts.patience
    return _with_refinement(state.memory, following)


def _candidates(state: State, count: int) -> Array:
    """Return up to `count` different genomes that may be the best, the likeliest first."""
    genomes = _elite(state).genomes
    if refinement := _settled(state):
        # The luckiest individuals seldom beat these two, and would take evaluations from them.
        genomes = np.vstack([refinement.candidates(cast(Box, state.space)), genomes[:2]])
    return genomes[np.sort(np.unique(genomes, axis=0, return_index=True)[1])[:count]]
