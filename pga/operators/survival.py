"""Survival that keeps identities: who stays from one generation to the next, and where they sit.

A population sits at a table with more seats than members, and a survivor never changes seats.
Offspring are bred for the vacant seats, each from the draws of its own seat, and selection draws
seats instead of positions in a list. So when one individual survives in place of another, only
the offspring that involve those two change. Work done ahead on a guessed fitness stays useful.

    survival        seats   parents that stay   offspring
    (μ+λ)           μ + λ   all μ               λ
    (μ,λ)           λ + e   the e best          λ
    generational    μ       the e best          μ - e
"""

from typing import NamedTuple

import numpy as np

from pga.core.arrays import Floats, Ints, first_numbers
from pga.core.dominance import by_dominance
from pga.core.kernels.kernel import kernel
from pga.core.ordering import best_few
from pga.core.population import Population

VACANT = -1


class SlotSurvival(NamedTuple):
    """A survival scheme. A population's rows are always in the order of their seats."""

    population: int
    offspring: int
    #: How many of the best parents compete with the offspring.
    staying: int

    def first_table(self) -> Ints:
        """For each seat, the row of the individual that sits in it, or `VACANT`."""
        table = np.full(self.offspring + self.staying, VACANT)
        table[: self.population] = np.arange(self.population)
        return table

    def vacancies(self, table: Ints, fitness: Floats) -> Ints:
        """The seats that offspring are bred for."""
        seats = np.empty(self.offspring, np.int64)
        _seats_of_others(seats, table, self._stayers(fitness))
        return seats

    def survivors(
        self, table: Ints, parents: Population, offspring: Population, slots: Ints
    ) -> tuple[Ints, Population]:
        """The next table and population: the best of the offspring and the parents that stay."""
        stayers, own, theirs = self._stayers(parents.fitness), offspring.fitness, parents.fitness
        if own.ndim == 2:  # dominance is a matter of the whole pool, where all parents stay
            own, theirs = np.split(by_dominance(np.concatenate([own, theirs])), [len(own)])
        next_table, rows = np.empty(len(table), np.int64), np.empty(self.population, np.int64)
        _reseat(next_table, rows, table, slots, stayers, own, theirs)
        return next_table, offspring.take_with(parents, rows)

    def _stayers(self, fitness: Floats) -> Ints:
        if self.staying in (0, self.population):
            return first_numbers(self.staying)
        return best_few(fitness, self.staying)


# These fill in arrays that they are given, since returning one takes Numba longer than their work.
# They have no branch that would be guessed wrong half the time: what is not wanted is written to a
# spare last place, or written over.


@kernel
def _seats_of_others(seats: Ints, table: Ints, rows: Ints) -> None:
    is_other, found = np.ones(len(table) + 1, np.bool_), 0
    for row in rows:
        is_other[row] = False
    for seat in range(len(table)):
        if found < len(seats):
            seats[found] = seat
            found += is_other[table[seat]]


@kernel
def _reseat(
    next_table: Ints,
    rows: Ints,
    table: Ints,
    slots: Ints,
    stayers: Ints,
    offspring: Floats,
    parents: Floats,
) -> None:
    """Seat the best of offspring and stayers. `rows` count the offspring, then all parents."""
    seat_of_parent, size = np.empty(len(table) + 1, np.int64), len(slots) + len(stayers)
    for seat in range(len(table)):
        next_table[seat], seat_of_parent[table[seat]] = VACANT, seat
    # Offspring come first and so win ties, which lets a population drift over a plateau.
    pool, seats, sources = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    for i in range(len(slots)):
        pool[i], seats[i], sources[i] = offspring[i], slots[i], i
    for i, row in enumerate(stayers, len(slots)):
        pool[i], seats[i], sources[i] = parents[row], seat_of_parent[row], len(slots) + row
    for winner in best_few(pool, len(rows)):
        next_table[seats[winner]] = sources[winner]
    row = 0
    for seat in range(len(table)):
        if row < len(rows):
            rows[row], is_taken = next_table[seat], next_table[seat] != VACANT
            next_table[seat] = row if is_taken else VACANT
            row += is_taken
