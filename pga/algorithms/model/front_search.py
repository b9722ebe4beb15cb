"""A search for a front that evaluates only the offspring that a model expects to add the most.

After each generation, `tell` fits a model to an archive of evaluations, and breeds a few large
generations that only the model judges. From each it takes the offspring with the greatest
ε-gain over the front and over those already taken, so that a wide generation spreads along the
front. The next `ask` returns them with some offspring that no model has screened, which keep the
search going where the model is wrong.

The population is the best individuals so far. It grows from `population` to `front_size`.
"""

from typing import ClassVar, Literal, cast

import numpy as np

from pga.algorithms.algorithm import Batch, State
from pga.algorithms.continuous.lagrangian import constraint_outputs, joined
from pga.algorithms.genetic.base import Genetic
from pga.algorithms.model.front_model import FrontModel, fit_front
from pga.algorithms.model.gaussian_process import FIRST_HYPERPARAMETERS, tuning_for
from pga.algorithms.model.local_model import check_genes, training_size
from pga.algorithms.multiobjective.epsilon import greatest_gains, survivors, units_of
from pga.algorithms.multiobjective.hypervolume import MOST_OBJECTIVES, by_hypervolume
from pga.core.arrays import Array, Bools, Floats, Ints, nest, unnest
from pga.core.dominance import fronts
from pga.core.ordering import INFEASIBLE
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count
from pga.spaces.box import Box
from pga.spaces.space import Space

# The generations on the model, and their offspring: this many, or this many for each evaluation.
_MODEL_GENERATIONS, _MODEL_OFFSPRING, _OFFSPRING_AN_EVALUATION = 2, 150, 4
# This share of the evaluations goes to offspring that the model has not screened.
_UNSCREENED = 1 / 4
# The parents are the first front, or the best this many if it is smaller.
_FEWEST_PARENTS = 20
# The archive has at least and at most this many evaluations.
_SMALLEST_ARCHIVE, _LARGEST_ARCHIVE = 250, 500
# This many genes of an offspring, on average, are drawn anew, so that a lost part of the front is
# found again.
_REDRAWN = 0.3


class ModelMOEA(Genetic):
    """A search for several costly objectives, which screens its offspring with a model.

    It needs several times fewer evaluations than NSGA-II, but a generation takes some hundredths of
    a second. It also models each constraint, and the region in which evaluations fail.

    Examples
    --------
    >>> import pga
    >>> def distances(x):
    ...     return (x**2).sum(), ((x - 1) ** 2).sum()
    >>> algorithm, space = pga.ModelMOEA(population=8), pga.Real(-5, 5, size=3)
    >>> result = pga.minimize(
    ...     distances, space, objectives=2, algorithm=algorithm, stop={"evaluations": 80}, seed=1
    ... )
    >>> len(result.front) > 20
    True
    """

    spaces: ClassVar = ("real", "integer", "mixed")
    is_multiobjective: ClassVar = True

    kind: Literal["model-moea"] = "model-moea"
    population: Count = 16
    """The evaluations of each generation, from 1 up. Make it the number that can run at once."""
    front_size: Count = 100
    """How many of the best individuals an island keeps, or `population` if that is more."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        check_genes(self.kind, cast(Box, space))
        return super().defaults_for(space, objectives)

    @property
    def is_worth_replaying(self) -> bool:
        return False  # each replay would fit a model, while the workers wait

    @property
    def reads_outputs(self) -> bool:
        return True

    def memory_needed(self, space: Space) -> int:
        rows = self._archive_size(space) + self.front_size
        return 8 * rows * (4 * rows + (space.width + 4) * self._model_offspring)

    def start(self, space: Space, first: Population) -> State:
        archive = Population(first.genomes, first.fitness, constraint_outputs(first.traits))
        memory = nest("archive", archive.to_arrays()) | {
            "screened": first.genomes[:0],
            "hyperparameters": np.array([FIRST_HYPERPARAMETERS] * 2),
            "fits": np.array(0),
        }
        return State(space, first.without_traits(), memory)

    def learn_prior(self, state: State, prior: Population, key: Key) -> State:
        """Take in the prior, with the best last, since the archive drops its oldest first."""
        rows = np.flatnonzero(_are_new(prior.genomes, _archive_of(state).genomes))[::-1]
        return self._planned(self._with_evaluated(state, prior.take(rows)), key)

    def ask(self, state: State, key: Key) -> Batch:
        space, screened = cast(Box, state.space), state.memory["screened"]
        others = self._offspring(space, _parents(state.population), 4 * self.population + 8, key)
        # Points are repeated only if there are too few new ones, in a very small space.
        is_known = ~_are_new(others, np.vstack([_archive_of(state).genomes, screened]))
        genomes = np.vstack([screened, others[is_known.argsort(kind="stable")]])
        memory = {"key": np.array(key.at(Purpose.MODEL).value)}
        return Batch(genomes[: self.population], memory=memory)

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        state = self._with_evaluated(state, Population(batch.genomes, fitness, batch.outputs))
        return self._planned(state, Key(int(batch.memory["key"])))

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """Admit migrants, from which the model learns too."""
        archive, migrants = _archive_of(state), migrants.without_traits()
        others = migrants.take(np.flatnonzero(_are_new(migrants.genomes, archive.genomes)))
        memory = state.memory | nest("archive", joined([archive, others]).to_arrays())
        return State(state.space, state.population.put(rows, migrants), memory)

    @property
    def _model_offspring(self) -> int:
        return max(_MODEL_OFFSPRING, _OFFSPRING_AN_EVALUATION * self.population)

    def _archive_size(self, space: Space) -> int:
        wanted = training_size(space.width, self.population)
        return min(max(wanted, _SMALLEST_ARCHIVE), _LARGEST_ARCHIVE)

    def _with_evaluated(self, state: State, latest: Population) -> State:
        """Add evaluations to the population and the archive, which keeps the best and newest."""
        pool = Population.join([state.population, latest.without_traits()])
        best = pool.take(_best_rows(pool.fitness, max(self.front_size, self.population)))
        latest = Population(latest.genomes, latest.fitness, constraint_outputs(latest.traits))
        archive, size = joined([_archive_of(state), latest]), self._archive_size(state.space)
        kept = best.genomes[survivors(best.fitness, size // 2)]
        rows = np.sort((~_are_new(archive.genomes, kept)).argsort(kind="stable")[-size:])
        memory = state.memory | nest("archive", archive.take(rows).to_arrays())
        return State(state.space, best, memory)

    def _planned(self, state: State, key: Key) -> State:
        """Fit a model, and store the offspring that it chooses for the next generation."""
        archive, parents, fits = (
            _archive_of(state),
            _parents(state.population),
            state.memory["fits"],
        )
        hyperparameters, screened = state.memory["hyperparameters"].copy(), archive.genomes[:0]
        one, other = (
            tuning_for((amplitude, noise), int(fits), self.population, len(archive))
            for amplitude, noise in hyperparameters.tolist()
        )
        if model := fit_front(cast(Box, state.space), archive, parents.genomes, (one, other)):
            for row, process in enumerate([model.objectives, model.constraints]):
                hyperparameters[row] = process.hyperparameters if process else hyperparameters[row]
            unscreened = int(_UNSCREENED * self.population + key.uniform(1).item())
            screened = self._screened(model, parents, archive, self.population - unscreened, key)
        memory = {"screened": screened, "hyperparameters": hyperparameters, "fits": fits + 1}
        return State(state.space, state.population, state.memory | memory)

    def _screened(
        self, model: FrontModel, parents: Population, archive: Population, count: int, key: Key
    ) -> Array:
        """Breed generations on the model, and take a share of `count` offspring after each."""
        front = parents.fitness[parents.fitness[:, 0] < INFEASIBLE]
        units, seen = units_of(front), archive.genomes
        chosen = candidates = parents.take(np.arange(0))
        for number in range(1, _MODEL_GENERATIONS + 1):
            genomes = self._offspring(model.space, parents, self._model_offspring, key.at(number))
            genomes = model.repaired(genomes)
            if not len(genomes := genomes[_are_new(genomes, seen)]):
                break
            brood, seen = Population(genomes, model.predict(genomes)), np.vstack([seen, genomes])
            candidates = Population.join([candidates, brood])
            ahead = np.vstack([front, chosen.fitness[chosen.fitness[:, 0] < INFEASIBLE]])
            share = count * number // _MODEL_GENERATIONS - len(chosen)
            rows = _most_promising(candidates.fitness, ahead, units, share)
            chosen = Population.join([chosen, candidates.take(rows)])
            candidates = candidates.take(np.delete(np.arange(len(candidates)), rows))
            pool = Population.join([parents, brood])
            parents = pool.take(survivors(pool.fitness, max(len(parents), _FEWEST_PARENTS)))
        return chosen.genomes

    def _offspring(self, space: Box, parents: Population, count: int, key: Key) -> Array:
        """Breed half by crossover and mutation, and half by steps along parents' differences."""
        picks = (key.at(Purpose.SELECT).uniform(3 * count) * len(parents)).astype(np.int64)
        slots, genomes = np.arange(count), parents.genomes
        crossed = self.vary(space, genomes, parents.fitness, picks, slots, key).genomes
        base, one, other = genomes[picks.reshape(3, count)].astype(float)
        coins, lengths, sizes = key.at(Purpose.MATE).uniform(3 * count).reshape(3, count, 1)
        # The noise is from a quarter to a five-hundredth of the ranges, on a logarithmic scale.
        noise = np.ldexp(key.at(Purpose.STEP).normal(*base.shape), -2 - (8 * sizes).astype(int))
        stepped = base + lengths * lengths * (one - other) + noise * space.spans / space.width**0.5
        stepped[:, space.unordered] = base[:, space.unordered]
        points = np.where(coins < 0.5, stepped, crossed)
        # A redrawn gene lands on each bound once in twelve times, since fronts often end there.
        coins, shares = key.at(Purpose.SAMPLE).uniform(2 * base.size).reshape(2, *base.shape)
        redrawn = space.lows + space.spans * (1.2 * shares - 0.1)
        return space.nearest(np.where(coins < _REDRAWN / space.width, redrawn, points))


def _archive_of(state: State) -> Population:
    """Return the evaluations that the model sees, oldest first, with their outputs as traits."""
    return Population.from_arrays(unnest("archive", state.memory))


def _best_rows(fitness: Floats, count: int) -> Ints:
    """Return the rows that the population keeps: by hypervolume, if that is quick to compute."""
    if len(fitness) <= count or fitness.shape[1] > MOST_OBJECTIVES:
        return survivors(fitness, count)
    return np.sort(by_hypervolume(fitness).argsort(kind="stable")[:count])


def _parents(population: Population) -> Population:
    first = np.count_nonzero(fronts(population.fitness) == 0)
    return population.take(survivors(population.fitness, max(int(first), _FEWEST_PARENTS)))


def _most_promising(fitness: Floats, front: Floats, units: Floats, count: int) -> Ints:
    """Choose `count` rows: feasible ones by their gain, and then the least infeasible."""
    feasible = np.flatnonzero(fitness[:, 0] < INFEASIBLE)
    rows = feasible[greatest_gains(fitness[feasible], front, units, count)]
    return np.append(rows, fitness[:, 0].argsort(kind="stable")[len(rows) : count])


def _are_new(genomes: Array, known: Array) -> Bools:
    """Mark the genomes that are neither among the `known` nor the same as an earlier row."""
    seen, is_new = {row.tobytes() for row in known}, np.zeros(len(genomes), bool)
    for number, genome in enumerate(genomes):
        is_new[number] = (key := genome.tobytes()) not in seen
        seen.add(key)
    return is_new
