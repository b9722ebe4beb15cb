"""Runs a generational algorithm in steady-state mode, through its ordinary `ask` and `tell`.

The scheduler has offspring bred from the latest state whenever an evaluator is free. A generation
is whatever has arrived since the last one, so the state is a function of the arrivals and of their
division into generations. The journal has both.

The algorithm is one member or, if it is a portfolio, several. Arrivals wait in the state until
their member has enough for a `tell`. A member that can only be told the very batch that it asked
for, such as a local search, breeds nothing more until then, while the others keep the evaluators
busy. A member's epoch ends when its running offspring become useless: at a restart, or with each
such batch.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.algorithms.driver import Driver, join_batches
from pga.algorithms.model.search import ModelCMAES
from pga.algorithms.portfolio import Portfolio, Turn
from pga.algorithms.steady.late import (
    ANY_BATCH_KIND,
    ELITIST_KINDS,
    ORIGIN,
    Generation,
    answers_to,
    as_generation,
    sample_traits,
    takes_late_offspring,
)
from pga.algorithms.wrapper import Wrapper, wrapped
from pga.core.arrays import Arrays, Floats, Ints, nest, unnest
from pga.core.errors import InputError
from pga.core.outputs import join
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.spaces.space import Space


class SteadyState(Wrapper):
    """The adapter. An experiment names only the algorithm inside, and the mode."""

    kind: Literal["steady-state"] = "steady-state"

    @classmethod
    def check(cls, algorithm: Algorithm) -> None:
        """Refuse an algorithm that would make its evaluators wait for whole generations."""
        if not any(map(takes_late_offspring, _members_of(algorithm))):
            raise InputError(
                'parallel.mode = "steady-state" runs "auto", "model-cmaes", "cmaes", "csa-es", '
                '"de", "nsga2", "model-moea", "ga", or a portfolio with CMA-ES or DE in it.',
                "kind",
            )
        if isinstance(algorithm, Portfolio) and algorithm.width:
            raise InputError('has no effect with parallel.mode = "steady-state".', "width")

    @property
    def members(self) -> Sequence[Algorithm]:
        return _members_of(self.algorithm)

    def first_memory(self, space: Space, first: Population) -> Arrays:
        return {"epochs": np.zeros(len(self.members), np.int64)}

    def ask(self, state: State, key: Key) -> Batch:
        """Return no genomes, since the scheduler has them bred as they are needed."""
        return Batch(state.population.genomes[:0])

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        """Take in arrivals, whose traits are those of their birth, and tell whoever has enough."""
        inner, epochs = state.inner[0], state.memory["epochs"].copy()
        root, key = map(Key, batch.memory["keys"].tolist())
        waiting = _joined(waiting_in(state), batch, fitness)
        for number, member in enumerate(self.members):
            takes_late = takes_late_offspring(member)
            while len(own := rows_of(waiting, number, epochs)) or not takes_late:
                if number not in self.turns(inner):
                    break
                own_key = key.at(number, len(own)) if takes_late else _key_of(root, number, epochs)
                asked = self._ask_member(inner, number, own_key)
                if not takes_late:
                    answers = own[answers_to(asked, waiting.take(own))]
                    waiting = _without(waiting, np.setdiff1d(own, answers))
                    own = rows_of(waiting, number, epochs)
                if (count := self._to_tell(member, asked, len(own))) is None:
                    break
                told, waiting = waiting.take(own[:count]), _without(waiting, own[:count])
                generation = as_generation(member, self._state_of(inner, number), asked, told)
                inner = self._tell_member(inner, number, generation)
                epochs[number] += not takes_late or self._must_restart(inner, number)
                if not takes_late:
                    break
        current = np.concatenate([rows_of(waiting, n, epochs) for n in self.turns(inner)])
        kept = nest("waiting", waiting.take(np.sort(current)).to_arrays()) if len(current) else {}
        return wrapped({0: inner}, kept | {"epochs": epochs})

    def turns(self, inner: State) -> dict[int, Turn]:
        """Return the members that take part, by number."""
        if isinstance(self.algorithm, Portfolio):
            return self.algorithm.turns(inner)
        return {0: Turn(0.0, 1.0)}

    def breed(self, state: State, number: int, root: Key, key: Key) -> Population:
        """Return a member's next offspring, with the traits of their birth and no fitness.

        `root` is the island's key. A member that takes no late offspring ignores `key`, and gives
        the same until it has been told them.
        """
        member, inner, epochs = self.members[number], state.inner[0], state.memory["epochs"]
        key = key if takes_late_offspring(member) else _key_of(root, number, epochs)
        batch = self._ask_member(inner, number, key)
        rows = np.arange(len(batch.genomes))
        traits = sample_traits(member, self._state_of(inner, number), batch)
        traits[ORIGIN] = origins(number, epochs.item(number), rows)
        # A genetic algorithm's copies of a parent would tell it nothing.
        return Population(batch.genomes, np.full(len(rows), np.nan), traits).take(batch.fresh)

    def _to_tell(self, member: Algorithm, asked: Batch, arrived: int) -> int | None:
        """Return how many of a member's arrivals make its next generation, or None if too few."""
        if not takes_late_offspring(member):
            return arrived if arrived >= len(asked.fresh) else None
        size, is_first = len(asked.genomes), not asked.memory.keys() - {"restart"}
        # The result's front is taken from the population, so none of these may be left waiting.
        if member.kind == ANY_BATCH_KIND:
            return arrived
        if member is self.algorithm and member.kind in ELITIST_KINDS:
            return min(arrived, size)
        if arrived < size:
            return None
        # One fit for all that have arrived, so that a slow fit never falls behind.
        return arrived if isinstance(member, ModelCMAES) and not is_first else size

    def _state_of(self, inner: State, number: int) -> State | None:
        return inner.inner.get(number) if isinstance(self.algorithm, Portfolio) else inner

    def _must_restart(self, inner: State, number: int) -> bool:
        if isinstance(self.algorithm, Portfolio):
            return self.algorithm.must_restart(number, inner)
        return self.algorithm.is_spent(inner)

    def _ask_member(self, inner: State, number: int, key: Key) -> Batch:
        if isinstance(self.algorithm, Portfolio):
            return self.algorithm.ask_member(number, inner, key)
        return Driver(self.algorithm, inner.space).ask(inner, key)

    def _tell_member(self, inner: State, number: int, generation: Generation) -> State:
        batch, fitness, outputs = generation
        batch = join_batches({number: batch}) if isinstance(self.algorithm, Portfolio) else batch
        return Driver(self.algorithm, inner.space).tell(inner, batch, fitness, outputs)


def origins(member: int, epoch: int, rows: Ints) -> Floats:
    """Return the trait `ORIGIN` of some rows of a member's batch."""
    return np.column_stack([np.full((len(rows), 2), (member, epoch)), rows]).astype(float)


def waiting_in(state: State) -> Population | None:
    """Return the arrivals that their members have not been told yet."""
    arrays = unnest("waiting", state.memory)
    return Population.from_arrays(arrays) if arrays else None


def rows_of(offspring: Population, number: int, epochs: Ints) -> Ints:
    """Return the rows of the offspring that a member has bred in its present epoch."""
    origin = offspring.traits[ORIGIN]
    return np.flatnonzero((origin[:, 0] == number) & (origin[:, 1] == epochs[number]))


def _joined(waiting: Population | None, batch: Batch, fitness: Floats) -> Population:
    traits = {ORIGIN: np.empty((0, 3))} | batch.traits | batch.outputs
    if waiting is None:
        return Population(batch.genomes, fitness, traits)
    return Population(
        np.concatenate([waiting.genomes, batch.genomes]),
        np.concatenate([waiting.fitness, fitness]),
        join([waiting.traits, traits], [len(waiting), len(fitness)]),
    )


def _without(offspring: Population, rows: Ints) -> Population:
    return offspring.take(np.delete(np.arange(len(offspring)), rows))


def _key_of(root: Key, number: int, epochs: Ints) -> Key:
    return root.at(0, Purpose.MEMBER, number, epochs.item(number))


def _members_of(algorithm: Algorithm) -> Sequence[Algorithm]:
    return algorithm.members if isinstance(algorithm, Portfolio) else [algorithm]
