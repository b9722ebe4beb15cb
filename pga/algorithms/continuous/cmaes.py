"""Evolution strategies that adapt a distribution along its evolution path: CMA-ES and CSA-ES.

The distribution covers the free genes (those whose bounds differ), each in units of its range. The
population is only the best of the latest generation, for the island to report on and to send
migrants from. The memory holds the distribution and, under "course", the `RestartState`.
"""

import math
from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import LEFT_OUT, Algorithm, Batch, State
from pga.algorithms.continuous.restarts import RESOLUTION, Restarts, RestartState
from pga.core.arrays import Arrays, Floats, Ints
from pga.core.ordering import best_first, best_of
from pga.core.population import Population
from pga.core.random import Key
from pga.operators import gaussian
from pga.settings.types import Count, Flag, Positive
from pga.spaces.box import Bounded, Box
from pga.spaces.space import Space

#: The most genes for which the covariance is a full matrix by default.
FULL_UP_TO = 200
# With this weight, an offspring whose genes lie a twentieth of their range outside the bounds falls
# from first to nearly last.
_BOUND_PENALTY = 300.0
# Restarts double λ at most nine times, and only while a generation has at most this many genes.
_MOST_GROWTH, _MOST_GENES = 2**9, 2**22


def usual_offspring(genes: int) -> int:
    """Return Hansen's default λ for this many genes."""
    return 4 + int(3 * math.log(genes))


class PathStrategy(Algorithm, ABC):
    """The base of CMA-ES and CSA-ES, which differ in how they update the covariance."""

    spaces: ClassVar = ("real", "mixed")

    population: Annotated[Count, Field(ge=4)] = LEFT_OUT
    """λ, the offspring of a generation before any restart. The better half are the parents. Left
    out: 4 + 3 ln n, for n genes."""
    sigma: Annotated[Positive, Field(le=1)] = 0.2
    """The first step size, as a share of each gene's range."""
    restarts: Restarts = "none"
    """What follows a run that has converged: nothing; a run with twice the λ ("ipop"); such runs in
    turn with small ones that have a smaller step size ("bipop"); or only small ones ("local")."""

    @property
    @abstractmethod
    def form(self) -> tuple[bool, bool]:
        """Whether the covariance is diagonal, and whether its update is active."""

    @property
    def varies(self) -> bool:
        return self.restarts in ("ipop", "bipop")

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        return {"population": self.population or usual_offspring(len(cast(Box, space).free))}

    def memory_needed(self, space: Space) -> int:
        matrices = 0 if self.form[0] else 5 * space.width
        return 8 * space.width * (5 * self._most_offspring(space) + matrices)

    def start(self, space: Space, first: Population) -> State:
        return self._begin(cast(Box, space), first, RestartState(self.population), self.sigma)

    def is_spent(self, state: State) -> bool:
        return self.restarts != "none" and bool(RestartState.of(state.memory["course"]).is_over)

    def restart(self, spent: State, first: Population, key: Key) -> State:
        space, previous = cast(Box, spent.space), RestartState.of(spent.memory["course"])
        restart_state, scale = previous.next_run(
            self.restarts, self.population, self._most_offspring(space), key
        )
        return self._begin(space, first, restart_state, scale * self.sigma)

    def ask(self, state: State, key: Key) -> Batch:
        space, memory = cast(Box, state.space), state.memory
        normals = key.normal(int(RestartState.of(memory["course"]).offspring), len(memory["mean"]))
        steps = gaussian.correlated_steps(normals, memory["factor"])
        batch = Batch(space.full_genomes(_points_at(steps, space, memory)))
        batch.memory = {"steps": steps, "white": normals}
        if not _wraps(space):
            violations = gaussian.bound_violations(batch.genomes, space.lows, space.highs)
            batch.memory["strays"] = violations
        space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        space, memory = cast(Box, state.space), state.memory
        restart_state, genes = RestartState.of(memory["course"]), len(memory["mean"])
        steps, normals = batch.memory["steps"], batch.memory["white"]
        order = own_order = best_first(fitness)
        violations = batch.memory.get("strays", fitness[:0])
        if len(rows := memory["migrants"]):
            migrants = state.population.take(rows)
            injected = _steps_to(migrants.genomes, space, memory)
            steps, normals = np.vstack([steps, injected[0]]), np.vstack([normals, injected[1]])
            order = best_first(np.concatenate([fitness, migrants.fitness]))
        if np.count_nonzero(violations):
            order = _penalised_order(order, violations)

        weights, rates = gaussian.rates_for(genes, len(fitness), *self.form)
        paths, ranked = memory["paths"].copy(), (steps, normals, order, weights, rates)
        shift, growth, is_stalled = gaussian.update_paths(paths, *ranked, int(restart_state.age))
        covariance = self._adapted(memory["covariance"], paths, (*ranked, is_stalled, len(fitness)))
        factor, sigma, is_sound = memory["factor"], min(float(memory["sigma"]) * growth, 1.0), True
        # The covariance changes slowly, so a large one need not be factored every time.
        lag = 1 if self.form[0] else int(0.2 / (genes * (rates.c_1 + rates.c_mu))) + 1
        if restart_state.age % lag == 0:
            factor, sigma, is_sound = gaussian.factorise(covariance, paths[1], sigma)

        survivors = Population(batch.genomes, fitness).take(own_order[: self.population])
        has_collapsed = sigma < RESOLUTION or not is_sound
        mean = _points_at(shift[None], space, memory)[0]
        if _wraps(space) and space.spans.any():
            lows, spans = space.free_genes(space.lows), space.free_genes(space.spans)
            mean -= spans * np.floor((mean - lows) / spans)
        else:
            gaussian.clamp_mean(mean, space.free_genes(space.limits), sigma, covariance)
        following = {
            "mean": mean,
            "sigma": np.array(sigma),
            "covariance": covariance,
            "factor": factor,
            "paths": paths,
            "migrants": rows[:0],
            "course": restart_state.after(survivors.fitness.item(0), genes, has_collapsed),
        }
        return State(space, survivors, following)

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """Admit migrants, which `tell` will rank with the next generation as injected solutions."""
        memory = state.memory | {"migrants": np.union1d(state.memory["migrants"], rows)}
        return State(state.space, state.population.put(rows, migrants), memory)

    @abstractmethod
    def _adapted(self, covariance: Floats, paths: Floats, update: "CovarianceUpdate") -> Floats:
        """Return the next covariance."""

    def _begin(
        self, space: Box, first: Population, restart_state: RestartState, sigma: float
    ) -> State:
        """Return the first state of a run, with its mean at the best of `first`."""
        genes = len(space.free)
        unit = np.ones((1, genes)) if self.form[0] else np.eye(genes)
        memory = {
            "mean": space.free_genes(first.genomes[best_of(first.fitness)]),
            "sigma": np.array(sigma),
            "covariance": unit,
            "factor": unit,
            "paths": np.zeros((2, genes)),
            "migrants": np.arange(0),
            "course": np.array(restart_state, float),
        }
        return State(space, first, memory)

    def _most_offspring(self, space: Space) -> int:
        """Return the largest λ that a restart may use."""
        room = min(self.population * _MOST_GROWTH, _MOST_GENES // space.width)
        return max(self.population, room if self.varies else 0)


#: The arguments of `gaussian.update_covariance` that follow the covariance and its path.
CovarianceUpdate = tuple[Floats, Floats, Ints, Floats, gaussian.Rates, bool, int]


class CMAES(PathStrategy):
    """Hansen's evolution strategy with covariance matrix adaptation (CMA-ES).

    It learns how genes interact and how they are scaled. With restarts it also suits many optima.

    Examples
    --------
    >>> import pga
    >>> algorithm = pga.CMAES(sigma=0.3, restarts="bipop")
    >>> space = pga.Real(-5, 5, size=3)
    >>> stop = {"generations": 100}
    >>> result = pga.minimize("sphere", space, algorithm=algorithm, stop=stop, seed=1)
    >>> result.fitness < 1e-3
    True
    """

    kind: Literal["cmaes"] = "cmaes"
    covariance: Literal["full", "diagonal"] | None = None
    """The form of the covariance matrix. A diagonal one takes time in proportion to the number of
    genes, and learns only their scales. Left out: "full" for up to 200 genes."""
    active: Flag = True
    """Whether the variance shrinks in the directions of the worse half of a generation."""

    @property
    def form(self) -> tuple[bool, bool]:
        return self.covariance == "diagonal", self.active

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        usual = "full" if space.width <= FULL_UP_TO else "diagonal"
        return super().defaults_for(space, objectives) | {"covariance": self.covariance or usual}

    def _adapted(self, covariance: Floats, paths: Floats, update: CovarianceUpdate) -> Floats:
        return gaussian.update_covariance(covariance, paths[1], *update)


class CSAES(PathStrategy):
    """The (μ/μ,λ) evolution strategy with cumulative adaptation of each gene's step size."""

    kind: Literal["csa-es"] = "csa-es"

    @property
    def form(self) -> tuple[bool, bool]:
        return True, False

    def _adapted(self, covariance: Floats, paths: Floats, update: CovarianceUpdate) -> Floats:
        return gaussian.update_variances(covariance, paths[0])


def _penalised_order(order: Ints, violations: Floats) -> Ints:
    """Re-rank the offspring, with a penalty for how far outside the bounds each was drawn.

    Beyond the bounds the landscape is mirrored or flat, and a wide search would lose there the
    trend that leads it between local optima. A narrow one hardly notices the penalty, and so can
    converge on a bound. It could not if it learned from the repaired steps, which all point
    inwards.
    """
    penalties = np.append(violations, np.zeros(len(order) - len(violations)))[order]
    places = np.arange(len(order)) + _BOUND_PENALTY * len(order) * penalties
    return order[places.argsort(kind="stable")]


def _wraps(space: Box) -> bool:
    return isinstance(space, Bounded) and space.boundary == "wrap"


def _points_at(steps: Floats, space: Box, memory: Arrays) -> Floats:
    """Return the points, in the free genes, that lie these steps from the mean."""
    points, spans = np.empty(steps.shape), space.free_genes(space.spans)
    gaussian.place_points(points, steps, memory["mean"], float(memory["sigma"]), spans)
    return points


def _steps_to(genomes: Floats, space: Box, memory: Arrays) -> tuple[Floats, Floats]:
    """Return the steps from the mean to these genomes and their normal vectors, both clipped."""
    scales = memory["sigma"] * space.free_genes(space.spans)
    with np.errstate(all="ignore"):
        steps = np.nan_to_num((space.free_genes(genomes) - memory["mean"]) / scales)
    return steps, gaussian.clip_injected(steps, memory["factor"])
