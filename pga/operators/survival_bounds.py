"""Finds the individuals that are sure to survive while some fitness is unknown (Záboj, 2.2).

If α of β candidates survive and κ have a known fitness, the best κ - (β - α) of those survive and
the worst κ - α do not, whatever the others turn out to be. These sets are called good and wrong,
and the rest unknown.
"""

import numpy as np

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.kernels.kernel import kernel
from pga.core.ordering import best_first
from pga.operators.survival import VACANT, SlotSurvival

#: The uncertainty of a slot. SURE: none. UNSCORED: its occupant is certain, but not that one's
#: fitness. OPEN: it is uncertain whether the slot is occupied, or by whom.
SURE, UNSCORED, OPEN = range(3)
_WRONG, _UNKNOWN, _GOOD = range(3)


def uncertainty_after_survival(
    slot_survival: SlotSurvival,
    slot_table: Ints,
    uncertainty: Array,
    parents: Floats,
    slots: Ints,
    offspring: Floats,
    offspring_uncertainty: Array,
) -> Array:
    """Return the uncertainty of each slot after `SlotSurvival.survivors` has chosen.

    `parents` and `offspring` are fitness values, some of them guessed.
    """
    if slot_survival.staying:
        kept = np.flatnonzero(_stays(slot_survival, slot_table, uncertainty, parents) == _GOOD)
        # In the order of the real pool, so that ties fall the same way.
        slots = np.concatenate([slots, kept])
        offspring = np.concatenate([offspring, parents[slot_table[kept]]])
        offspring_uncertainty = np.concatenate([offspring_uncertainty, uncertainty[kept]])
    after = np.full(len(slot_table), OPEN)
    if len(slot_table) == slot_survival.population:  # all candidates survive
        after[slots] = offspring_uncertainty
    else:
        sizes = len(slot_table), slot_survival.population
        _classify(
            best_first(offspring), slots, offspring_uncertainty, *sizes, after, SURE, OPEN, SURE
        )
    return after


def surely_bred(
    slot_survival: SlotSurvival, slot_table: Ints, uncertainty: Array, parents: Floats
) -> Bools:
    """Mark the slots that an offspring is sure to be bred for."""
    if not slot_survival.staying:
        return np.ones(len(slot_table), bool)
    return _stays(slot_survival, slot_table, uncertainty, parents) == _WRONG


def _stays(
    slot_survival: SlotSurvival, slot_table: Ints, uncertainty: Array, parents: Floats
) -> Array:
    """Return, for each slot, whether a parent stays in it: `_GOOD`, `_WRONG` or `_UNKNOWN`."""
    if slot_survival.staying == slot_survival.population:
        return np.where(
            uncertainty == OPEN, _UNKNOWN, np.where(slot_table == VACANT, _WRONG, _GOOD)
        )
    slots = np.flatnonzero(slot_table != VACANT)
    stays = np.where(uncertainty == SURE, _WRONG, _UNKNOWN)
    sizes = len(slots), slot_survival.staying
    _classify(
        best_first(parents), slots, uncertainty[slots], *sizes, stays, _GOOD, _UNKNOWN, _WRONG
    )
    return stays


@kernel
def _classify(
    order: Ints,
    slots: Ints,
    uncertainty: Array,
    candidates: int,
    survivors: int,
    marks: Ints,
    good: int,
    unknown: int,
    wrong: int,
) -> None:
    """Mark the slot of each candidate of known fitness as `good`, `unknown` or `wrong`.

    `order` ranks the candidates from the best, and `survivors` of all `candidates` survive.
    """
    pending = candidates
    for level in uncertainty:
        pending -= level == SURE
    rank = 0
    for i in order:
        if uncertainty[i] == SURE:
            is_good, is_wrong = rank + pending < survivors, rank >= survivors
            marks[slots[i]] = good if is_good else wrong if is_wrong else unknown
            rank += 1
