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

from pga.core.arrays import Floats, Ints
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
        return _seats_of_others(table, self._stayers(fitness))

    def survivors(
        self, table: Ints, parents: Population, offspring: Population, slots: Ints
    ) -> tuple[Ints, Population]:
        """The next table and population: the best of the offspring and the parents that stay."""
        stayers = self._stayers(parents.fitness)
        # Offspring come first and so win ties, which lets a population drift over a plateau.
        pool = Population.join([offspring, parents.take(stayers)]) if self.staying else offspring
        winners = best_first(pool.fitness)[: self.population]
        next_table, rows = _reseat(table, slots, stayers, winners)
        return next_table, pool.take(rows)

    def _stayers(self, fitness: Floats) -> Ints:
        if self.staying in (0, self.population):
            return np.arange(self.staying)
        return best_first(fitness)[: self.staying]


@kernel
def _seats_of_others(table: Ints, rows: Ints) -> Ints:
    is_named = np.zeros(len(table), np.bool_)
    for row in rows:
        is_named[row] = True
    seats = np.empty(len(table) - len(rows), np.int64)
    found = 0
    for seat in range(len(table)):
        if table[seat] == VACANT or not is_named[table[seat]]:
            seats[found] = seat
            found += 1
    return seats


@kernel
def _reseat(table: Ints, slots: Ints, stayers: Ints, winners: Ints) -> tuple[Ints, Ints]:
    """The table that holds `winners` of the pool (offspring, then stayers), and them in order."""
    seat_of_parent = np.empty(len(table), np.int64)
    next_table = np.empty_like(table)
    for seat in range(len(table)):
        next_table[seat] = VACANT
        if table[seat] != VACANT:
            seat_of_parent[table[seat]] = seat
    for winner in winners:
        if winner < len(slots):
            next_table[slots[winner]] = winner
        else:
            next_table[seat_of_parent[stayers[winner - len(slots)]]] = winner
    rows = np.empty_like(winners)
    row = 0
    for seat in range(len(table)):
        if next_table[seat] != VACANT:
            rows[row] = next_table[seat]
            next_table[seat] = row
            row += 1
    return next_table, rows
