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
from pga.core.kernel import kernel
from pga.core.ordering import best_first
from pga.core.population import Population

VACANT = -1


class Seating(NamedTuple):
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
        if self.staying == self.population:
            return (table == VACANT).nonzero()[0]
        seats = np.empty(self.offspring, np.int64)
        _seats_of_others(seats, table, self._stayers(fitness))
        return seats

    def survivors(
        self, table: Ints, parents: Population, offspring: Population, slots: Ints
    ) -> tuple[Ints, Population]:
        """The next table and population: the best of the offspring and the parents that stay."""
        stayers = self._stayers(parents.fitness)
        if self.offspring + self.staying == self.population:
            winners = first_numbers(self.population)
        else:
            # Offspring come first and so win ties, which lets a population drift over a plateau.
            pool = np.concatenate([offspring.fitness, parents.fitness.take(stayers, axis=0)])
            winners = best_first(pool)[: self.population]
        next_table, rows = np.empty_like(table), np.empty_like(winners)
        _reseat(next_table, rows, table, slots, stayers, winners)
        return next_table, offspring.take_with(parents, rows) if self.staying else offspring.take(
            rows
        )

    def _stayers(self, fitness: Floats) -> Ints:
        if self.staying in (0, self.population):
            return first_numbers(self.staying)
        return best_first(fitness)[: self.staying]


# These fill in arrays that they are given, since returning one takes Numba longer than their work.
@kernel
def _seats_of_others(seats: Ints, table: Ints, rows: Ints) -> None:
    is_named = np.zeros(len(table), np.bool_)
    for row in rows:
        is_named[row] = True
    found = 0
    for seat in range(len(table)):
        if table[seat] == VACANT or not is_named[table[seat]]:
            seats[found] = seat
            found += 1


@kernel
def _reseat(
    next_table: Ints, rows: Ints, table: Ints, slots: Ints, stayers: Ints, winners: Ints
) -> None:
    """Seat the `winners` among offspring and stayers. `rows` count offspring, then all parents."""
    # Vacant seats write to a spare last place, as a branch would be guessed wrong half the time.
    seat_of_parent, order = np.empty(len(table) + 1, np.int64), np.empty(len(rows) + 1, np.int64)
    for seat in range(len(table)):
        next_table[seat], seat_of_parent[table[seat]] = VACANT, seat
    for winner in winners:
        if winner < len(slots):
            next_table[slots[winner]] = winner
        else:
            parent = stayers[winner - len(slots)]
            next_table[seat_of_parent[parent]] = len(slots) + parent
    row = 0
    for seat in range(len(table)):
        order[row], is_taken = next_table[seat], next_table[seat] != VACANT
        next_table[seat] = row if is_taken else VACANT
        row += is_taken
    for row in range(len(rows)):
        rows[row] = order[row]
