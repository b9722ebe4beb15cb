"""One run of `ModelCMAES`, from a start to a restart: its memory, and the steps of a `tell`."""

import math
from dataclasses import astuple, dataclass, field
from typing import Self

import numpy as np

from pga.algorithms.continuous.cmaes import usual_offspring
from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.continuous.lagrangian import Responses, joined, ranked
from pga.algorithms.continuous.restarts import RESOLUTION
from pga.algorithms.model.constrained import ConstrainedModel, fit_constrained, fit_unconstrained
from pga.algorithms.model.gaussian_process import FIRST_HYPERPARAMETERS, tuning_for
from pga.algorithms.model.local_model import LocalModel, modelled_values, training_size
from pga.core.arrays import Arrays, Floats, Ints, nest, unnest
from pga.core.ordering import is_better
from pga.core.population import Population
from pga.core.random import Key
from pga.spaces.box import Box

# The most generations on the model after one real generation, and for each of its evaluations.
_MODEL_GENERATIONS, _MODEL_GENERATIONS_AN_EVALUATION = 20, 3
# Offspring on the model cost little, and many of them teach the covariance sooner. A generation has
# this many for each gene and at least this many, or λ up to this many.
_MODEL_OFFSPRING_A_GENE, _FEWEST_MODEL_OFFSPRING, _MOST_FOR_LAMBDA = 4, 16, 128
# At least this many samples are evaluated between two minima of the model.
_SAMPLES_A_MINIMUM = 2
# A run ends when its best has stood for this many times λ evaluations, or this many for each gene.
_PATIENCE = 60
# A run from a starting point goes back to its best if that has stood for this many times λ
# evaluations, and lies more than this many times a sample's usual distance from the mean.
_RETURN_PATIENCE, _FAR = 5, 3.0
# Convergence is judged on at least this many of the latest evaluations.
_WINDOW = 15
# λ doubles at every second restart, up to this many times.
_MOST_DOUBLINGS = 4

_POPULATIONS = "archive", "best", "injected"


@dataclass(slots=True)
class RunCounts:
    """The whole numbers of a run, which are stored as one array in `memory["counts"]`."""

    #: The runs before this one.
    restarts: int = 0
    #: How often it may still go back to its best. Only a run from a starting point does.
    returns: int = 0
    is_over: int = False
    #: Its generations, and the adaptations of its distribution, those on the model included.
    generations: int = 0
    age: int = 0
    #: The evaluations since its best was found, and the samples since the model's last minimum.
    since_best: int = 0
    since_minimum: int = 0
    #: The model's hyperparameters, from which the next fit sets out.
    amplitude: int = FIRST_HYPERPARAMETERS[0]
    noise: int = FIRST_HYPERPARAMETERS[1]
    #: The same for the model of the constraints.
    constraint_amplitude: int = FIRST_HYPERPARAMETERS[0]
    constraint_noise: int = FIRST_HYPERPARAMETERS[1]

    @classmethod
    def of(cls, memory: Arrays) -> Self:
        return cls(*memory["counts"].tolist())


@dataclass(slots=True)
class ModelRun:
    """A working copy of a state's memory. Its methods replace arrays, and never change one."""

    space: Box
    #: The evaluations of a generation.
    width: int
    counts: RunCounts
    distribution: Distribution
    first_deviations: Floats
    #: The latest evaluations, oldest first, and the best of the run. With constraints, the traits
    #: of these and of the injected genome are their outputs.
    archive: Population
    best: Population
    #: The best genome since the last adaptation that was no sample: one row or none.
    injected: Population
    #: The model's minimum, if the next generation is to evaluate it: one row or none.
    minimum: Floats
    #: The evaluated samples of the present distribution: their batch memory, their "fitness"
    #: and their "traits".
    pending: Arrays = field(default_factory=dict)
    #: The Lagrange multipliers, once there are any.
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def begin(
        cls,
        space: Box,
        width: int,
        known: Population,
        distribution: Distribution,
        counts: RunCounts,
    ) -> Self:
        """Return a new run, whose archive holds the evaluations that are `known`."""
        nobody, deviations = known.take(np.arange(0)), distribution.deviations()
        best = known.best()
        return cls(
            space, width, counts, distribution, deviations, known, best, nobody, nobody.genomes
        )

    @classmethod
    def of(cls, space: Box, width: int, memory: Arrays) -> Self:
        return cls(
            space,
            width,
            RunCounts.of(memory),
            Distribution.of(memory),
            memory["first_deviations"],
            minimum=memory["minimum"],
            pending=unnest("pending", memory),
            multipliers=memory.get("multipliers", np.zeros(0)),
            **{name: Population.from_arrays(unnest(name, memory)) for name in _POPULATIONS},
        )

    def to_memory(self) -> Arrays:
        memory = self.distribution._asdict() | nest("pending", self.pending)
        for name in _POPULATIONS:
            memory |= nest(name, getattr(self, name).to_arrays())
        counts = np.array(astuple(self.counts), np.int64)
        return memory | {
            "counts": counts,
            "first_deviations": self.first_deviations,
            "minimum": self.minimum,
            "multipliers": self.multipliers,
        }

    @property
    def genes(self) -> int:
        return len(self.distribution.mean)

    @property
    def offspring(self) -> int:
        """λ: how many evaluations one adaptation of the distribution waits for."""
        doublings = min(self.counts.restarts // 2, _MOST_DOUBLINGS)
        return max(usual_offspring(self.genes), self.width) * 2**doublings

    def learn_from(self, others: Population) -> None:
        """Take in evaluations that are no samples. The best is ranked with the next samples."""
        self._archive(others)
        self._inject(others)

    def learn_from_generation(self, latest: Population, samples: Arrays) -> None:
        """Take in a generation, and adapt the distribution once it has λ evaluations.

        `samples` is the batch memory of its first rows. The model's minimum may follow them.
        """
        counts, sampled = self.counts, len(samples["steps"])
        self._archive(latest)
        self._inject(latest.take(np.arange(sampled, len(latest))))
        self.minimum = self.minimum[:0]
        counts.generations += 1
        counts.since_minimum += sampled
        counts.since_best += len(latest)
        if is_better((best := latest.best()).fitness.item(), self.best.fitness.item()):
            self.best, counts.since_best = best, 0

        self._add_pending(samples, latest.take(np.arange(sampled)))
        # One less, since the model's minimum may have taken the place of a sample.
        if len(self.pending["fitness"]) >= self.offspring - 1 and not self._return_to_best():
            evaluated = joined([own := self._pending_samples(), self.injected])
            order, self.multipliers = ranked(evaluated, len(own), self.multipliers)
            self._adapt(self.pending, order, self.injected.genomes)
        if counts.returns:
            self._return_if_drifted()
        counts.is_over |= self._has_ended()

    def learn_from_model(self, key: Key) -> None:
        """Fit a model, take generations on it while it can rank them, and find its minimum."""
        if not (model := self._fit()):
            return
        least = max(_MODEL_OFFSPRING_A_GENE * self.genes, _FEWEST_MODEL_OFFSPRING)
        count = max(least, min(self.offspring, _MOST_FOR_LAMBDA))
        for number in range(min(_MODEL_GENERATIONS, _MODEL_GENERATIONS_AN_EVALUATION * self.width)):
            batch = self.distribution.sample_relaxed(self.space, count, key.at(number))
            predicted, error = model.assess(batch.genomes)
            order = predicted.argsort(kind="stable")
            # Two thirds of a normal sample lie within one standard deviation of its mean.
            spread = (predicted[order[-1 - count // 6]] - predicted[order[count // 6]]) / 2
            if not spread > error:
                break
            self._adapt(batch.memory, order)
            if isinstance(model, ConstrainedModel):
                self.multipliers = model.multipliers
        if self.counts.since_minimum >= _SAMPLES_A_MINIMUM:
            minimum = model.minimum_near(self.distribution)
            if not (self.archive.genomes == minimum).all(axis=1).any():
                self.minimum, self.counts.since_minimum = minimum, 0

    def _archive(self, evaluated: Population) -> None:
        both = joined([self.archive, evaluated])
        self.archive = both.take(np.arange(len(both))[-archive_size(self.genes, self.width) :])

    def _add_pending(self, samples: Arrays, evaluated: Population) -> None:
        both = joined([self._pending_samples(), evaluated]) if self.pending else evaluated
        self.pending = {
            name: np.concatenate([self.pending.get(name, rows[:0]), rows])
            for name, rows in samples.items()
        }
        self.pending |= {"fitness": both.fitness} | nest("traits", both.traits)

    def _pending_samples(self) -> Population:
        # Ranking reads no genomes, so they are not kept.
        genomes = np.zeros((len(self.pending["fitness"]), self.space.width))
        return Population.from_arrays(self.pending | {"genomes": genomes})

    def _inject(self, others: Population) -> None:
        if len(others):
            self.injected = joined([self.injected, others]).best()

    def _fit(self) -> LocalModel | ConstrainedModel | None:
        """Model the objective and each constraint or, failing that, the fitness."""
        counts, size = self.counts, training_size(self.genes, self.width)
        data = self.space, self.distribution, self.archive, size
        schedule = counts.generations, self.width, size
        tuning = tuning_for((counts.amplitude, counts.noise), *schedule)
        model: LocalModel | ConstrainedModel | None = None
        if self.archive.traits:
            other = tuning_for((counts.constraint_amplitude, counts.constraint_noise), *schedule)
            model = fit_constrained(*data, (tuning, other), self.multipliers)
        model = model or fit_unconstrained(*data, tuning, self.multipliers)
        if model and model.objective:
            counts.amplitude, counts.noise = model.objective.hyperparameters
        if isinstance(model, ConstrainedModel) and model.constraints:
            counts.constraint_amplitude, counts.constraint_noise = model.constraints.hyperparameters
        return model

    def _adapt(self, samples: Arrays, order: Ints, injected: Floats | None = None) -> None:
        adapted, is_sound = self.distribution.adapted(
            self.space, samples, order, self.counts.age, injected=injected
        )
        self.counts.age += 1
        self.counts.is_over |= not is_sound
        self._move_to(adapted)

    def _move_to(self, distribution: Distribution) -> None:
        self.distribution, self.pending = distribution, {}
        self.injected = self.injected.take(np.arange(0))

    def _return_to_best(self) -> bool:
        """Move back to the run's best, with shorter steps, if no pending sample is of any use.

        That happens around a starting point in a small region that does not fail, and after the
        model has led into a region that does. Infeasible samples near the best are of use, since
        their violations rank them. Returns whether the distribution has moved.
        """
        fitness = self.pending["fitness"]
        values = np.concatenate([self.best.fitness, fitness])
        if (known := Responses.of(joined([self.best, self._pending_samples()]))).is_equality.size:
            if known.is_spared[1:].any():
                return False
            values = known.objectives[:, 0]
        values = modelled_values(values)
        if np.isnan(values[0]) or not np.isnan(values[1:]).all():
            return False
        if (distance := self._distance_to_best()) < _FAR and np.fmin.reduce(
            fitness
        ) < np.fmax.reduce(fitness):
            return False
        sigma = min(1 / 3, float(self.distribution.sigma) * max(1.0, distance)) / 2
        mean, paths = self.space.free_genes(self.best.genomes[0]), np.zeros((2, self.genes))
        self._move_to(self.distribution._replace(mean=mean, sigma=np.array(sigma), paths=paths))
        return True

    def _return_if_drifted(self) -> None:
        """Begin again at the run's best, with shorter steps, if the search has left it.

        The user's point may lie in a basin that is too narrow for the first steps to see.
        """
        if (
            self.counts.since_best > _RETURN_PATIENCE * self.offspring
            and self._distance_to_best() > _FAR
        ):
            self.first_deviations, self.counts.since_best = self.first_deviations / 3, 0
            self.counts.returns -= 1
            self.archive, mean = self.best, self.space.free_genes(self.best.genomes[0])
            self._move_to(Distribution.around(mean, self.first_deviations))

    def _distance_to_best(self) -> float:
        """Return how far the run's best is from the mean, where a sample's usual distance is 1."""
        normal = self.distribution.normals_of(self.space, self.best.genomes)
        return math.hypot(*normal[0].tolist()) / math.sqrt(self.genes)

    def _has_ended(self) -> bool:
        """Return whether the run has converged, has only failed, or has long not improved."""
        best, recent = self.best.fitness.item(), self.archive.fitness[-max(self.width, _WINDOW) :]
        median = np.sort(recent).item(len(recent) // 2)
        is_flat = math.isnan(best) or median - best <= 10 * RESOLUTION * abs(best)
        # Steps are rounding beside the genes' own sizes, or beside the first steps near 0.
        spans = self.space.free_genes(self.space.spans)
        sizes = np.maximum(abs(self.distribution.mean), self.first_deviations * spans)
        has_collapsed = bool((self.distribution.deviations() * spans <= RESOLUTION * sizes).all())
        has_stalled = self.counts.since_best > _PATIENCE * max(self.offspring, self.genes)
        return (is_flat and len(recent) >= _WINDOW) or has_collapsed or has_stalled


def archive_size(genes: int, width: int) -> int:
    """Return how many of the latest evaluations a run keeps."""
    return 2 * max(training_size(genes, width), width)
