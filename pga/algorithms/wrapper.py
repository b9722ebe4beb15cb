"""The base of the algorithms that add something to one other algorithm."""

from abc import ABC

from pga.algorithms.algorithm import LEFT_OUT, Algorithm, State
from pga.algorithms.driver import teach_prior
from pga.algorithms.registry import InnerAlgorithm
from pga.core.arrays import Array, Arrays, Ints
from pga.core.errors import InputError, in_table
from pga.core.population import Population
from pga.core.random import Key
from pga.settings.types import Count
from pga.spaces.space import Space


class Wrapper(Algorithm, ABC):
    """Runs `algorithm` as inner state 0, whose population is also its own.

    A subclass defines `first_memory`, `ask` and `tell`. The rest is passed on to the algorithm.
    """

    population: Count = LEFT_OUT
    """The number of individuals on each island. Left out: that of `algorithm`."""
    algorithm: InnerAlgorithm
    """The algorithm that searches."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        algorithm, size = self.algorithm, self.population
        if size and "population" in algorithm.model_fields_set and algorithm.population != size:
            raise InputError(f"differs from its algorithm's, {algorithm.population}.", "population")
        with in_table("algorithm"):
            algorithm = algorithm.changed(population=size) if size else algorithm
            algorithm = algorithm.suited_to(space, objectives)
        return {"algorithm": algorithm, "population": algorithm.population}

    @property
    def batch_size(self) -> int:
        return self.algorithm.batch_size

    @property
    def varies(self) -> bool:
        return True

    @property
    def is_worth_replaying(self) -> bool:
        return self.algorithm.is_worth_replaying

    @property
    def reads_outputs(self) -> bool:
        return self.algorithm.reads_outputs

    def memory_needed(self, space: Space) -> int:
        return self.algorithm.memory_needed(space)

    def first_genomes(self, space: Space, key: Key) -> Array:
        return self.algorithm.first_genomes(space, key)

    def first_genomes_after(self, space: Space, genomes: Array, given: int, key: Key) -> Array:
        return self.algorithm.first_genomes_after(space, genomes, given, key)

    def first_memory(self, space: Space, first: Population) -> Arrays:
        """Return the wrapper's own memory after generation 0."""
        return {}

    def start(self, space: Space, first: Population) -> State:
        return wrapped({0: self.algorithm.start(space, first)}, self.first_memory(space, first))

    def start_from(self, space: Space, first: Population, given: int) -> State:
        inner = {0: self.algorithm.start_from(space, first, given)}
        return wrapped(inner, self.first_memory(space, first))

    def learn_prior(self, state: State, prior: Population, key: Key) -> State:
        taught = teach_prior(self.algorithm, state.inner[0], prior, key)
        return wrapped(state.inner | {0: taught}, state.memory)

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        admitted = self.algorithm.admit(state.inner[0], rows, migrants)
        return wrapped(state.inner | {0: admitted}, state.memory)


def wrapped(inner: dict[int, State], memory: Arrays) -> State:
    """Build a wrapper's state around its inner states."""
    return State(inner[0].space, inner[0].population, memory, inner)
