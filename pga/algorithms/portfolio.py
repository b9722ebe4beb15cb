"""Several algorithms that race on one island, each starting again when it has nothing to gain.

Members search on their own, so that one's premature convergence is not another's. Only local
searches take up the best that the others, or migrants, have brought. The population is the best
individuals so far.
"""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from pga.algorithms.algorithm import LEFT_OUT, Algorithm, Batch, State
from pga.algorithms.continuous.restarts import RESOLUTION
from pga.algorithms.driver import Driver, joined, tell_parts
from pga.algorithms.local.base import LocalSearch
from pga.algorithms.registry import InnerAlgorithm
from pga.core.arrays import Floats
from pga.core.errors import InputError, in_table
from pga.core.ordering import best_first, is_better
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count, Positive
from pga.spaces.space import Space

# A run is judged after at least so many generations, and so many evaluations for each gene.
_WINDOW_GENERATIONS, _WINDOW_EVALUATIONS = 8, 10
# It is given up if its fitness has varied by less than this share of its way to the best.
_HOPELESS = 0.01
# The share of the member whose present run holds the best is multiplied by this.
_FAVOUR = 3.0


class MemberState(NamedTuple):
    """One member's standing. A state keeps all of them as one matrix."""

    #: Its evaluations, each over its share at the time.
    time: float = 0.0
    #: The generations and evaluations since its run was last judged, and its range of fitness.
    generations: float = 0
    evaluations: float = 0
    low: float = math.inf
    high: float = -math.inf
    is_given_up: float = False
    #: The best fitness of its present run, and of all its runs.
    current: float = math.inf
    best: float = math.inf


class Portfolio(Algorithm):
    """Algorithms that share an island's evaluations, and restart when they have fallen behind."""

    kind: Literal["portfolio"] = "portfolio"
    population: Count = LEFT_OUT
    """The size of generation 0, and how many of the best are kept. Left out: that of the largest
    member."""
    members: tuple[InnerAlgorithm, ...]
    """The algorithms, each as its name or its table."""
    shares: tuple[Positive, ...] | None = None
    """Each member's part of the evaluations. The one in the lead gets three times its part.
    Left out: equal parts."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.members:
            raise InputError("is empty.", "members")
        if self.shares is not None and len(self.shares) != len(self.members):
            raise InputError(
                f"must have a number for each of {len(self.members)} members.", "shares"
            )
        return self

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        members = []
        for number, member in enumerate(self.members):
            with in_table(f"members.{number}"):
                members.append(member.suited_to(space))
        return {
            "members": members,
            "shares": self.shares or [1] * len(members),
            "population": self.population or max(member.population for member in members),
        }

    @property
    def batch_size(self) -> int:
        sizes = (each.batch_size for each in self.members if not isinstance(each, LocalSearch))
        return min(sizes, default=1)

    @property
    def varies(self) -> bool:
        return True

    def memory_needed(self, space: Space) -> int:
        return 3 * self.population * space.width * 8 + sum(
            m.memory_needed(space) for m in self.members
        )

    def start(self, space: Space, first: Population) -> State:
        first = first.take(best_first(first.fitness))
        inner = {
            number: member.start(space, first.take(np.arange(member.population)))
            for number, member in enumerate(self.members)
            if member.population <= len(first)
        }
        return State(
            space, first, {"accounts": np.array([MemberState()] * len(self.members))}, inner
        )

    def ask(self, state: State, key: Key) -> Batch:
        """The member that is furthest behind its share, and those that it would overtake."""
        accounts, parts, horizon = _accounts(state), {}, math.inf
        for number in sorted(range(len(accounts)), key=lambda n: accounts[n].time):
            if (account := accounts[number]).time >= horizon:
                break
            parts[number] = self._ask_member(number, account, state, key.at(Purpose.MEMBER, number))
            cost = len(parts[number].slots) / self._share(number, account, state.population)
            horizon = min(horizon, account.time + cost)
        return joined(parts)

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        inner = tell_parts(dict(enumerate(self.members)), state, batch, fitness)
        elite, accounts = _with_best_of(state.population, batch, fitness), _accounts(state)
        for number, part in batch.parts.items():
            account = accounts[number]
            time = account.time + len(part.slots) / self._share(number, account, state.population)
            if "restart" in part.memory:
                account = MemberState(best=account.best)
            accounts[number] = _judged(account._replace(time=time), part, inner[number], elite)
        return State(state.space, elite, {"accounts": np.array(accounts)}, inner)

    def _share(self, number: int, account: MemberState, elite: Population) -> float:
        assert self.shares  # filled in by suited_to
        is_leading = account.current <= np.fmin.reduce(elite.fitness)
        return self.shares[number] * (_FAVOUR if is_leading else 1.0)

    def _ask_member(self, number: int, account: MemberState, state: State, key: Key) -> Batch:
        member, own = self.members[number], state.inner.get(number)
        driver = Driver(member, state.space)
        if own is None or not (account.is_given_up or member.is_spent(own)):
            return driver.ask(own, key)
        batch, best = (
            driver.ask_anew(key),
            state.population.take(best_first(state.population.fitness)[:1]),
        )
        if isinstance(member, LocalSearch) and best.fitness.item(0) < account.best:
            return Batch(best.genomes, inherited=best.fitness, memory=batch.memory)
        return batch


def _accounts(state: State) -> list[MemberState]:
    return list(map(MemberState._make, state.memory["accounts"].tolist()))


def _with_best_of(elite: Population, batch: Batch, fitness: Floats) -> Population:
    if not is_better(np.fmin.reduce(fitness), elite.fitness.max()):
        return elite
    pool = Population.join([elite, Population(batch.genomes, fitness)])
    return pool.take(best_first(pool.fitness)[: len(elite)])


def _judged(account: MemberState, part: Batch, state: State, elite: Population) -> MemberState:
    values = [each for each in state.population.fitness.tolist() if each == each]
    low, high = min([account.low, *values]), max([account.high, *values])
    generations, evaluations = account.generations + 1, account.evaluations + len(part.slots)
    bests = min(account.current, low), min(account.best, low)
    if generations < _WINDOW_GENERATIONS or evaluations < _WINDOW_EVALUATIONS * state.space.width:
        return MemberState(account.time, generations, evaluations, low, high, False, *bests)
    behind = low - float(np.fmin.reduce(elite.fitness))
    is_given_up = not high - low > max(RESOLUTION * abs(low), _HOPELESS * behind)
    return MemberState(account.time, 0, 0, math.inf, -math.inf, is_given_up, *bests)
