"""Runs another algorithm, and spends no evaluation on a point that the island already knows.

Inner state 0 is that algorithm's, and the memory is a table of `VisitedPoints`.
"""

from typing import Literal, Self

import numpy as np

from pga.algorithms.algorithm import LEFT_OUT, Batch, State, with_resident_traits
from pga.algorithms.auto.visited import MOST_VISITED, VisitedPoints
from pga.algorithms.driver import Driver, teach_prior
from pga.algorithms.wrapper import Wrapper, wrapped
from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import InputError, in_table
from pga.core.ordering import best_first
from pga.core.outputs import Outputs, put, take
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count
from pga.spaces.space import Space


class Distinct(Wrapper):
    """Another algorithm, with no point evaluated twice. It is not for a noisy objective.

    The algorithm is told the known value of a point that it breeds again, and a new point nearby is
    evaluated in its place. An island stops when it knows every point. It remembers 20,000 points,
    and then begins to remember anew.
    """

    kind: Literal["distinct"] = "distinct"
    population: Count = LEFT_OUT
    """The size of generation 0. Left out: that of `algorithm`, or the points if they are fewer."""

    def suited_to(self, space: Space, objectives: int = 1) -> Self:
        with in_table("algorithm"):
            algorithm = self.algorithm.suited_to(space, objectives)
        population = int(min(algorithm.population, space.point_count))
        if self.population not in (LEFT_OUT, population):
            raise InputError(f"must be {population}. Set algorithm.population.", "population")
        return self.changed(algorithm=algorithm, population=population)

    @property
    def varies(self) -> bool:
        return self.algorithm.varies

    def memory_needed(self, space: Space) -> int:
        return self.algorithm.memory_needed(space) + 64 * MOST_VISITED

    def first_genomes(self, space: Space, key: Key) -> Array:
        genomes = self.algorithm.first_genomes(space, key)[: self.population]
        return VisitedPoints.none().replace_repeats(space, genomes, key.at(Purpose.REPAIR))[0]

    def first_genomes_after(self, space: Space, genomes: Array, given: int, key: Key) -> Array:
        others = VisitedPoints.none().replace_repeats(space, genomes, key.at(Purpose.REPLACE))[0]
        return np.vstack([genomes[:given], others[given:]])

    def start(self, space: Space, first: Population) -> State:
        inner = self.algorithm.start(space, self._filled(first))
        return _state(inner, VisitedPoints.none().plus(first))

    def start_from(self, space: Space, first: Population, given: int) -> State:
        inner = self.algorithm.start_from(space, self._filled(first), given)
        return _state(inner, VisitedPoints.none().plus(first))

    def learn_prior(self, state: State, prior: Population, key: Key) -> State:
        inner = teach_prior(self.algorithm, state.inner[0], prior, key)
        return _state(inner, VisitedPoints.of(state.memory).plus(prior))

    def ask(self, state: State, key: Key) -> Batch:
        """Return the algorithm's batch, with new points in the rows of those that are known."""
        own = Driver(self.algorithm, state.space).ask(state.inner[0], key)
        genomes, is_new = own.genomes.copy(), np.zeros(len(own.slots), bool)
        # Copies of a parent are replaced only if nothing else is left to evaluate.
        rows = own.fresh if len(own.fresh) else np.arange(len(own.slots))
        genomes[rows], is_new[rows] = VisitedPoints.of(state.memory).replace_repeats(
            state.space, genomes[rows], key.at(Purpose.REPLACE)
        )
        unknown = np.full((len(genomes), *state.population.fitness.shape[1:]), np.nan)
        batch = Batch(genomes, own.slots, inherited=unknown)
        batch.skip(~is_new)
        batch.parts = {0: own}
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        own, evaluated = batch.parts[0], Population(batch.genomes, fitness, batch.outputs)
        known = VisitedPoints.of(state.memory).plus(evaluated.take(batch.fresh))
        is_replaced = (batch.genomes != own.genomes).any(axis=1)
        values = np.full(fitness.shape, np.nan) if own.inherited is None else own.inherited.copy()
        found = known.look_up(own.genomes[own.fresh])
        values[own.fresh] = found.fitness
        outputs: Outputs = {}
        put(outputs, len(values), own.fresh, found.traits)
        kept = batch.fresh[~is_replaced[batch.fresh]]
        put(outputs, len(values), kept, take(batch.outputs, kept))  # with their residuals
        inner = Driver(self.algorithm, state.space).tell(state.inner[0], own, values, outputs)
        replacements = evaluated.without_traits().take(batch.fresh[is_replaced[batch.fresh]])
        if len(known.hashes) > MOST_VISITED:
            known = VisitedPoints.none().plus(evaluated.take(batch.fresh))
        return _state(self._with_best_of(inner, replacements), known)

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        known = VisitedPoints.of(state.memory).plus(migrants.without_traits())
        return _state(self.algorithm.admit(state.inner[0], rows, migrants), known)

    def is_exhausted(self, state: State) -> bool:
        return len(state.memory["hashes"]) >= state.space.point_count

    def _filled(self, first: Population) -> Population:
        """Repeat generation 0 until it is as large as the algorithm's, in a very small space."""
        return first.take(np.arange(self.algorithm.population) % len(first))

    def _with_best_of(self, inner: State, others: Population) -> State:
        """Admit, as migrants, those of the others that are better than some resident."""
        if not len(others):
            return inner
        residents = inner.population
        order = best_first(np.concatenate([residents.fitness, others.fitness]))
        staying, leaving = np.split(order, [len(residents)])
        if not len(rows := leaving[leaving < len(residents)]):
            return inner
        entrants = others.take(staying[staying >= len(residents)] - len(residents))
        return self.algorithm.admit(inner, rows, with_resident_traits(entrants, residents))


def _state(inner: State, known: VisitedPoints) -> State:
    return wrapped({0: inner}, known.to_memory())
