"""Who is sure to survive, while some fitness is unknown (Záboj, section 2.2).

If α of β candidates survive and κ are known, the best κ - (β - α) of those are good and the worst
κ - α are wrong, whatever the others turn out to be. The rest are unknown.
"""

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.kernels.kernel import kernel
from pga.core.ordering import best_first
from pga.operators.survival import VACANT, SlotSurvival

#: The doubt about a seat: none; about its occupant's fitness; about whether and by whom it is held.
SURE, UNSCORED, OPEN = range(3)
_WRONG, _UNKNOWN, _GOOD = range(3)


def seats_after(
    slot_survival: SlotSurvival,
    table: Ints,
    uncertainty: Array,
    parents: Floats,
    slots: Ints,
    offspring: Floats,
    offspring_doubts: Array,
) -> Array:
    """The doubts about each seat once `Seating.survivors` has chosen."""
    if slot_survival.staying:
        seats = np.flatnonzero(_stays(slot_survival, table, uncertainty, parents) == _GOOD)
        # In the order of the real pool, so that ties fall the same way.
        slots, offspring = (
            np.concatenate([slots, seats]),
            np.concatenate([offspring, parents[table[seats]]]),
        )
        offspring_doubts = np.concatenate([offspring_doubts, uncertainty[seats]])
    after = np.full(len(table), OPEN)
    if len(table) == slot_survival.population:  # nobody has to make way
        after[slots] = offspring_doubts
    else:
        sizes = len(table), slot_survival.population
        _sort_out(best_first(offspring), slots, offspring_doubts, *sizes, after, SURE, OPEN, SURE)
    return after


def surely_bred(
    slot_survival: SlotSurvival, table: Ints, uncertainty: Array, parents: Floats
) -> Bools:
    """For each seat, whether an offspring is sure to be bred for it."""
    if not slot_survival.staying:
        return np.ones(len(table), bool)
    return _stays(slot_survival, table, uncertainty, parents) == _WRONG


def _stays(slot_survival: SlotSurvival, table: Ints, uncertainty: Array, parents: Floats) -> Array:
    """For each seat, whether a parent stays in it."""
    if slot_survival.staying == slot_survival.population:
        return np.where(uncertainty == OPEN, _UNKNOWN, np.where(table == VACANT, _WRONG, _GOOD))
    seats, stays = np.flatnonzero(table != VACANT), np.where(uncertainty == SURE, _WRONG, _UNKNOWN)
    sizes = len(seats), slot_survival.staying
    _sort_out(
        best_first(parents), seats, uncertainty[seats], *sizes, stays, _GOOD, _UNKNOWN, _WRONG
    )
    return stays


@kernel
def _sort_out(
    order: Ints,
    seats: Ints,
    uncertainty: Array,
    candidates: int,
    survivors: int,
    marks: Ints,
    good: int,
    unknown: int,
    wrong: int,
) -> None:
    """Mark each known candidate's seat with the set that it is in."""
    pending = candidates
    for doubt in uncertainty:
        pending -= doubt == SURE
    rank = 0
    for i in order:
        if uncertainty[i] == SURE:
            is_good, is_wrong = rank + pending < survivors, rank >= survivors
            marks[seats[i]] = good if is_good else wrong if is_wrong else unknown
            rank += 1
