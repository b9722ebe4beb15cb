"""Parent selection. Formula numbers are those of Golub, Genetic algorithm, part two.

Tournaments, ranking and uniform selection are stable: when one survivor changes, only the
tournaments that it enters do. An entrant is the first occupied slot in a keyed random sequence of
slots (see `pga.operators.survival`), which takes slots / μ tries on average. Where μ is smaller
than that, it is the occupied slot with the highest keyed hash. Truncation is as stable, except that
a changed survivor may push a third individual across its threshold.
"""

from abc import ABC, abstractmethod
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field, PlainValidator

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.errors import InputError, RunError
from pga.core.kernels.kernel import inline, kernel
from pga.core.ordering import best_first, is_better
from pga.core.random import Key, Purpose, below, bits, is_among, stream, uniform
from pga.operators.custom import Custom
from pga.operators.survival import VACANT
from pga.settings.base import Settings, one_of
from pga.settings.types import Count, Flag, Number, Share, shown

# The number of tournaments that are drawn side by side.
_AT_ONCE = 256


class Selection(Settings, ABC):
    """The base of the operators that choose parents."""

    kind: str

    def check(self, population: int) -> None:
        """Refuse a population that this selection cannot work on."""

    @abstractmethod
    def select(self, fitness: Floats, slot_table: Ints, count: int, key: Key) -> Ints:
        """Return the rows of `count` parents. `slot_table` gives each slot's row, or `VACANT`."""


class LocalSelection(Selection, ABC):
    """A selection by tournaments, each of which needs the fitness of only its own entrants."""

    @abstractmethod
    def rules(self, population: int) -> tuple[int, bool, float]:
        """Return the tournament size, whether entrants may repeat, and how often the worst wins."""

    def select(self, fitness: Floats, slot_table: Ints, count: int, key: Key) -> Ints:
        return self._run_tournaments(fitness, slot_table, count, key)[0]

    def entered_rows(self, slot_table: Ints, count: int, key: Key) -> Bools:
        """Mark the rows that enter any of `count` tournaments, if no slot is vacant."""
        return self._run_tournaments(np.zeros(len(slot_table)), slot_table, count, key)[1]

    def certain_winners(self, is_uncertain: Bools, slot_table: Ints, count: int, key: Key) -> Bools:
        """Mark each of `count` tournaments that no uncertain row enters."""
        # Give the uncertain rows the best fitness, and see whether one wins. If the worst entrant
        # can win, give them the worst too.
        signs = (-1.0, 1.0) if self.rules(len(is_uncertain))[2] else (-1.0,)
        winners = [
            self.select(np.where(is_uncertain, sign, 0.0), slot_table, count, key) for sign in signs
        ]
        return ~(is_uncertain[winners[0]] | is_uncertain[winners[-1]])

    def _run_tournaments(
        self, fitness: Floats, slot_table: Ints, count: int, key: Key
    ) -> tuple[Ints, Bools]:
        """Run `count` tournaments. Returns their winners, and whether each row entered any."""
        winners, entered = np.empty(count, np.int64), np.zeros(len(fitness), np.bool_)
        _tournaments(fitness, slot_table, *self.rules(len(fitness)), key.value, winners, entered)
        return winners, entered


class Tournament(LocalSelection):
    """Chooses the best of `size` entrants drawn at random (5.6 without duplicates, 5.7 with)."""

    kind: Literal["tournament"] = "tournament"
    size: Annotated[Count, Field(le=1000)] = 2
    """The number of entrants."""
    duplicates: Flag = True
    """Whether an individual may enter one tournament twice."""

    def check(self, population: int) -> None:
        if not self.duplicates and self.size > population:
            raise InputError(
                f"{self.size} different entrants cannot be drawn from a population of "
                f"{population}.",
                "size",
            )

    def rules(self, population: int) -> tuple[int, bool, float]:
        return self.size, self.duplicates, 0.0


class SimplifiedTournament(Selection):
    """Holds two tournaments of two, whose winners' two offspring replace the losers (4.5.5).

    It is for the steady-state and shared modes, which hold their tournaments themselves.
    """

    kind: Literal["simplified-tournament"] = "simplified-tournament"

    def check(self, population: int) -> None:
        if population < 4:
            raise InputError(f"two duels need 4 individuals, not {population}.")

    def select(self, fitness: Floats, slot_table: Ints, count: int, key: Key) -> Ints:
        raise InputError('needs parallel.mode = "steady-state" or "shared".', "algorithm.selection")


class Uniform(LocalSelection):
    """Chooses any individual, with equal probability."""

    kind: Literal["uniform"] = "uniform"

    def rules(self, population: int) -> tuple[int, bool, float]:
        return 1, True, 0.0


class Ranking(LocalSelection):
    """Chooses an individual with a probability that falls linearly with its rank (4.14)."""

    kind: Literal["ranking"] = "ranking"
    pressure: Annotated[Number, Field(ge=1, le=2)] = 1.8
    """η: how many times as often as the average individual the best one is chosen."""

    def rules(self, population: int) -> tuple[int, bool, float]:
        # A binary tournament that the better wins with probability η/2 has these frequencies.
        return min(2, population), False, 1 - self.pressure / 2


class Truncation(Selection):
    """Chooses any of the best individuals, with equal probability (4.15)."""

    kind: Literal["truncation"] = "truncation"
    share: Annotated[Share, Field(gt=0)] = 0.5
    """The share of the population that may breed; at least one individual does."""

    def select(self, fitness: Floats, slot_table: Ints, count: int, key: Key) -> Ints:
        best = best_first(fitness)[: max(1, round(self.share * len(fitness)))]
        only_best = np.where(np.isin(slot_table, best), slot_table, VACANT)
        return Uniform().select(fitness, only_best, count, key)


class Proportional(Selection):
    """Chooses an individual in proportion to its lead over the worst (4.8, with shifted fitness).

    `roulette` spins the wheel for each parent. `sus`, stochastic universal sampling, spins it once
    for evenly spaced pointers, so that each count is within one of its expected value.
    """

    kind: Literal["roulette", "sus"] = "roulette"

    def select(self, fitness: Floats, slot_table: Ints, count: int, key: Key) -> Ints:
        wheel = _shifted(fitness).cumsum()
        spins = key.at(Purpose.SELECT)
        if self.kind == "roulette":
            pointers = spins.uniform(count)
        else:
            # Shuffled, or neighbours on the wheel would always mate.
            pointers = (spins.at(0).permutation(count) + spins.uniform(1)) / count
        return wheel.searchsorted(
            np.minimum(pointers * wheel[-1], np.nextafter(wheel[-1], 0)), side="right"
        )


class CustomSelection(Custom, Selection):
    """`function(fitness, count, rng)` gives the indices of `count` parents. Lower is better."""

    kind: Literal["custom"] = "custom"

    def select(self, fitness: Floats, slot_table: Ints, count: int, key: Key) -> Ints:
        given = self.loaded(fitness.copy(), count, key.rng(Purpose.SELECT))
        rows = np.asarray(given)
        is_whole = rows.shape == (count,) and rows.dtype.kind in "iu"
        if not is_whole or rows.min() < 0 or rows.max() >= len(fitness):
            raise RunError(
                f"The selection must return {count} indices below {len(fitness)}, "
                f"not {shown(given)}."
            )
        return rows.astype(np.int64)


SELECTIONS = (
    Tournament,
    SimplifiedTournament,
    Proportional,
    Ranking,
    Truncation,
    Uniform,
    CustomSelection,
)
AnySelection: TypeAlias = Annotated[
    Selection,
    PlainValidator(one_of(*SELECTIONS, default="tournament", custom=CustomSelection.of)),
]


def _shifted(fitness: Floats) -> Floats:
    """Return each individual's lead over the worst, scaled to [0, 1].

    A failure gets 0. If nobody leads, all others get equal weights.
    """
    succeeded = ~np.isnan(fitness)
    if not succeeded.any():
        return np.ones(len(fitness))
    halves = fitness / 2  # their differences cannot overflow
    lead = np.where(succeeded, halves[succeeded].max() - halves, 0.0)
    return lead / lead.max() if lead.any() else succeeded.astype(np.float64)


@kernel
def _tournaments(
    fitness: Floats,
    slot_table: Ints,
    size: int,
    duplicates: bool,
    upsets: float,
    key: int,
    winners: Ints,
    entered: Bools,
) -> None:
    """Fill in `winners`, and mark the rows that `entered`.

    With probability `upsets`, a tournament's worst entrant wins.
    """
    occupied, filled = np.empty_like(slot_table), 0
    for slot in range(len(slot_table)):
        occupied[filled] = slot
        filled += slot_table[slot] != VACANT
    # Many tournaments are drawn side by side, which avoids a mispredicted branch at each vacancy.
    entrants = np.empty((_AT_ONCE, size), np.int64)
    draws, sequences = np.empty(_AT_ONCE, np.uint64), np.empty(_AT_ONCE, np.uint64)
    unfilled = np.empty(_AT_ONCE, np.uint64)
    for first in range(0, len(winners), _AT_ONCE):
        count = min(_AT_ONCE, len(winners) - first)
        for i in range(count):
            draws[i] = stream(key, first + i, Purpose.SELECT)
        for k in range(size):
            # Each entrant has a sequence of its own, so that one's change cannot shift another.
            for i in range(count):
                sequences[i], unfilled[i] = bits(draws[i], k + 1), i
            excluded = 0 if duplicates else k
            if len(fitness) ** 2 < len(slot_table):
                _enter_highest(
                    entrants, k, excluded, sequences[:count], slot_table, occupied[:filled]
                )
            else:
                _enter_first(entrants, k, excluded, sequences, slot_table, unfilled[:count])
        for i in range(count):
            is_upset, winner = upsets > 0 and uniform(draws[i], 0) < upsets, entrants[i, 0]
            entered[winner] = True
            for k in range(1, size):
                rival = entrants[i, k]
                entered[rival] = True
                winner += (rival - winner) * (is_better(fitness[rival], fitness[winner]) ^ is_upset)
            winners[first + i] = winner


@inline
def _enter_first(
    entrants: Ints, k: int, excluded: int, sequences: Array, slot_table: Ints, unfilled: Array
) -> None:
    """Draw entrant k of each tournament: the first occupied slot of its random sequence.

    The tournament's first `excluded` entrants are passed over.
    """
    left, tries = len(unfilled), 0
    while left:
        count, left = left, 0
        for n in range(count):
            i = unfilled[np.uint64(left)] = unfilled[n]
            slot = np.uint64(below(sequences[i], tries, len(slot_table)))
            row = entrants[i, k] = slot_table[slot]
            left += (row == VACANT) | is_among(row, entrants[i], excluded)
        tries += 1


@inline
def _enter_highest(
    entrants: Ints, k: int, excluded: int, sequences: Array, slot_table: Ints, occupied: Ints
) -> None:
    """Draw entrant k of each tournament as the occupied slot with the highest keyed hash.

    This replaces `_enter_first` where so few slots are occupied that it would need many tries.
    """
    for i in range(len(sequences)):
        highest = -1.0
        for slot in occupied:
            priority = uniform(sequences[i], slot)
            if priority > highest and not is_among(slot_table[slot], entrants[i], excluded):
                entrants[i, k], highest = slot_table[slot], priority
