"""Evolution strategies that adapt a distribution along its evolution path: CMA-ES and CSA-ES.

The distribution lies over the free genes, each measured in its own range. The population is only
the best of the latest generation, for the island to report on and to send migrants from.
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

FULL_UP_TO = 200
# An offspring whose genes lie a twentieth of their range outside falls from first to nearly last.
_STRAY_PENALTY = 300.0
# Restarts double λ at most nine times, and only while a generation has at most so many genes.
_MOST_GROWTH, _MOST_GENES = 2**9, 2**22


def usual_offspring(genes: int) -> int:
    return 4 + int(3 * math.log(genes))


class PathStrategy(Algorithm, ABC):
    spaces: ClassVar = ("real", "mixed")

    population: Annotated[Count, Field(ge=4)] = LEFT_OUT
    """λ of the first run, the better half of which are the parents. Left out: 4 + 3 ln n."""
    sigma: Annotated[Positive, Field(le=1)] = 0.2
    """The first step size, as a share of each gene's range."""
    restarts: Restarts = "none"
    """What follows a run that has converged: nothing; one with twice the λ; those in turn with
    small, local ones; or only local ones."""

    @property
    @abstractmethod
    def form(self) -> tuple[bool, bool]:
        """Whether the covariance is diagonal, and whether bad steps count against theirs."""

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
        space, past = cast(Box, spent.space), RestartState.of(spent.memory["course"])
        course, scale = past.next_run(
            self.restarts, self.population, self._most_offspring(space), key
        )
        return self._begin(space, first, course, scale * self.sigma)

    def ask(self, state: State, key: Key) -> Batch:
        space, memory = cast(Box, state.space), state.memory
        white = key.normal(int(RestartState.of(memory["course"]).offspring), len(memory["mean"]))
        steps = gaussian.coloured(white, memory["factor"])
        batch = Batch(space.widened(_placed(steps, space, memory)))
        batch.memory = {"steps": steps, "white": white}
        if not _wraps(space):
            batch.memory["strays"] = gaussian.strays(batch.genomes, space.lows, space.highs)
        space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        space, memory = cast(Box, state.space), state.memory
        course, genes = RestartState.of(memory["course"]), len(memory["mean"])
        steps, white = batch.memory["steps"], batch.memory["white"]
        order = own_order = best_first(fitness)
        strays = batch.memory.get("strays", fitness[:0])
        if len(rows := memory["migrants"]):
            migrants = state.population.take(rows)
            foreign = _steps_to(migrants.genomes, space, memory)
            steps, white = np.vstack([steps, foreign[0]]), np.vstack([white, foreign[1]])
            order = best_first(np.concatenate([fitness, migrants.fitness]))
        if np.count_nonzero(strays):
            order = _demoted(order, strays)

        weights, rates = gaussian.rates_for(genes, len(fitness), *self.form)
        paths, ranked = memory["paths"].copy(), (steps, white, order, weights, rates)
        shift, growth, is_held = gaussian.follow(paths, *ranked, int(course.age))
        covariance = self._adapted(memory["covariance"], paths, (*ranked, is_held, len(fitness)))
        factor, sigma, is_sound = memory["factor"], min(float(memory["sigma"]) * growth, 1.0), True
        # The covariance changes slowly, so a large one need not be factored every time.
        lag = 1 if self.form[0] else int(0.2 / (genes * (rates.c_1 + rates.c_mu))) + 1
        if course.age % lag == 0:
            factor, sigma, is_sound = gaussian.factorise(covariance, paths[1], sigma)

        survivors = Population(batch.genomes, fitness).take(own_order[: self.population])
        has_collapsed = sigma < RESOLUTION or not is_sound
        mean = _placed(shift[None], space, memory)[0]
        if _wraps(space) and space.spans.any():
            lows, spans = space.narrowed(space.lows), space.narrowed(space.spans)
            mean -= spans * np.floor((mean - lows) / spans)
        else:
            gaussian.hold_near(mean, space.narrowed(space.limits), sigma, covariance)
        following = {
            "mean": mean,
            "sigma": np.array(sigma),
            "covariance": covariance,
            "factor": factor,
            "paths": paths,
            "migrants": rows[:0],
            "course": course.after(survivors.fitness.item(0), genes, has_collapsed),
        }
        return State(space, survivors, following)

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """Migrants are ranked with the next generation, as if it had stepped towards them."""
        memory = state.memory | {"migrants": np.union1d(state.memory["migrants"], rows)}
        return State(state.space, state.population.put(rows, migrants), memory)

    @abstractmethod
    def _adapted(self, covariance: Floats, paths: Floats, lesson: "Lesson") -> Floats: ...

    def _begin(self, space: Box, first: Population, course: RestartState, sigma: float) -> State:
        genes = len(space.free)
        unit = np.ones((1, genes)) if self.form[0] else np.eye(genes)
        memory = {
            "mean": space.narrowed(first.genomes[best_of(first.fitness)]),
            "sigma": np.array(sigma),
            "covariance": unit,
            "factor": unit,
            "paths": np.zeros((2, genes)),
            "migrants": np.arange(0),
            "course": np.array(course, float),
        }
        return State(space, first, memory)

    def _most_offspring(self, space: Space) -> int:
        room = min(self.population * _MOST_GROWTH, _MOST_GENES // space.width)
        return max(self.population, room if self.varies else 0)


#: What `gaussian.learn` takes after the covariance and its path.
Lesson = tuple[Floats, Floats, Ints, Floats, gaussian.Rates, bool, int]


class CMAES(PathStrategy):
    """Hansen's evolution strategy with covariance matrix adaptation, which learns how genes
    interact."""

    kind: Literal["cmaes"] = "cmaes"
    covariance: Literal["full", "diagonal"] | None = None
    """A diagonal costs time in proportion to the genes, and learns only their scales. Left out:
    "full" for up to 200 genes."""
    active: Flag = True
    """Whether the worse half of a generation shrinks the distribution in its directions."""

    @property
    def form(self) -> tuple[bool, bool]:
        return self.covariance == "diagonal", self.active

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        usual = "full" if space.width <= FULL_UP_TO else "diagonal"
        return super().defaults_for(space, objectives) | {"covariance": self.covariance or usual}

    def _adapted(self, covariance: Floats, paths: Floats, lesson: Lesson) -> Floats:
        return gaussian.learn(covariance, paths[1], *lesson)


class CSAES(PathStrategy):
    """The (μ/μ,λ) evolution strategy with cumulative adaptation of each gene's step size."""

    kind: Literal["csa-es"] = "csa-es"

    @property
    def form(self) -> tuple[bool, bool]:
        return True, False

    def _adapted(self, covariance: Floats, paths: Floats, lesson: Lesson) -> Floats:
        return gaussian.stretch_along(covariance, paths[0])


def _demoted(order: Ints, strays: Floats) -> Ints:
    """Offspring lose places for how far outside they were drawn.

    Beyond the bounds the landscape is mirrored or flat, and a wide search would lose there the
    trend that leads it between local optima. A narrow one hardly notices the penalty, and so can
    converge on a bound. It could not if it learned from the repaired steps, which all lean inwards.
    """
    penalties = np.append(strays, np.zeros(len(order) - len(strays)))[order]
    places = np.arange(len(order)) + _STRAY_PENALTY * len(order) * penalties
    return order[places.argsort(kind="stable")]


def _wraps(space: Box) -> bool:
    return isinstance(space, Bounded) and space.boundary == "wrap"


def _placed(steps: Floats, space: Box, memory: Arrays) -> Floats:
    points, spans = np.empty(steps.shape), space.narrowed(space.spans)
    gaussian.place(points, steps, memory["mean"], float(memory["sigma"]), spans)
    return points


def _steps_to(genomes: Floats, space: Box, memory: Arrays) -> tuple[Floats, Floats]:
    scales = memory["sigma"] * space.narrowed(space.spans)
    with np.errstate(all="ignore"):
        steps = np.nan_to_num((space.narrowed(genomes) - memory["mean"]) / scales)
    return steps, gaussian.tamed(steps, memory["factor"])
