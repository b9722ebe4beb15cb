"""Who is sure to survive, while some fitness is unknown (Záboj, section 2.2).

If α of β candidates survive and κ are known, the best κ - (β - α) of those are good and the worst
κ - α are wrong, whatever the others turn out to be. The rest are unknown.
"""

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.kernel import kernel
from pga.core.ordering import best_first
from pga.operators.seating import VACANT, Seating

#: The doubt about a seat: none; about its occupant's fitness; about whether and by whom it is held.
SURE, UNSCORED, OPEN = range(3)
_WRONG, _UNKNOWN, _GOOD = range(3)


def seats_after(
    seating: Seating,
    table: Ints,
    doubts: Array,
    parents: Floats,
    slots: Ints,
    offspring: Floats,
    offspring_doubts: Array,
) -> Array:
    """The doubts about each seat once `Seating.survivors` has chosen."""
    stays = _stays(seating, table, doubts, parents)
    seats = np.flatnonzero(stays == _GOOD)
    # In the order of the real pool, so that ties fall the same way.
    fitness = np.concatenate([offspring, parents[table[seats]]])
    pool = np.concatenate([slots, seats])
    pool_doubts = np.concatenate([offspring_doubts, doubts[seats]])
    return _settle(best_first(fitness), pool, pool_doubts, len(table), seating.population)


def surely_bred(seating: Seating, table: Ints, doubts: Array, parents: Floats) -> Bools:
    """For each seat, whether an offspring is sure to be bred for it."""
    return _stays(seating, table, doubts, parents) == _WRONG


def _stays(seating: Seating, table: Ints, doubts: Array, parents: Floats) -> Array:
    """For each seat, whether a parent stays in it."""
    if seating.staying == 0:
        return np.full(len(table), _WRONG)
    if seating.staying == seating.population:
        return np.where(doubts == OPEN, _UNKNOWN, np.where(table == VACANT, _WRONG, _GOOD))
    seats = np.flatnonzero(table != VACANT)
    stays = np.where(doubts == SURE, _WRONG, _UNKNOWN)
    _sort_out(best_first(parents), seats, doubts[seats], len(seats), seating.staying, stays)
    return stays


@kernel
def _sort_out(
    order: Ints, seats: Ints, doubts: Array, candidates: int, survivors: int, fates: Ints
) -> None:
    """Give each known candidate's seat its fate."""
    unknown = candidates
    for doubt in doubts:
        unknown -= doubt == SURE
    rank = 0
    for i in order:
        if doubts[i] == SURE:
            is_good = rank + unknown < survivors
            fates[seats[i]] = _GOOD if is_good else _WRONG if rank >= survivors else _UNKNOWN
            rank += 1


@kernel
def _settle(order: Ints, pool: Ints, doubts: Array, seats: int, survivors: int) -> Array:
    after = np.empty(seats, np.int64)
    after[:] = OPEN
    if seats == survivors:  # nobody has to make way
        for i, seat in enumerate(pool):
            after[seat] = doubts[i]
        return after
    fates = np.empty(seats, np.int64)
    fates[:] = _UNKNOWN
    _sort_out(order, pool, doubts, seats, survivors, fates)
    for seat in range(seats):
        after[seat] = OPEN if fates[seat] == _UNKNOWN else SURE
    return after
