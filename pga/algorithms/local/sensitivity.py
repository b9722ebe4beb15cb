"""What the standard errors of a least-squares fit need: JᵀJ at the best points that were found."""

from typing import NamedTuple, Self

import numpy as np

from pga.algorithms.local.linear_model import gram, times
from pga.core.arrays import Arrays, Floats, Ints

#: The group of an algorithm's memory that holds its `Sensitivity` records, as rows.
SENSITIVITIES = "sensitivities"
# Several are kept, since minima may be equal, and any of them may become the run's best.
_KEPT = 4
# Two points are alike within a tenth of a standard error, or within this share of each unit.
_ALIKE_VARIANCE, _ALIKE_DISTANCE = 0.01, 1e-7


class Sensitivity(NamedTuple):
    """The Jacobian J of the residuals at one genome. Arrays have an entry for every gene."""

    genome: Floats
    #: The sum of squares.
    fitness: float
    #: The length in which each gene is measured, or 0 if J has no column for it.
    units: Floats
    #: JᵀJ, in those units.
    gram: Floats
    #: The number of residuals.
    residuals: int
    #: Whether a search has ended there, and J is of central differences.
    is_final: bool

    @classmethod
    def of(
        cls,
        genome: Floats,
        fitness: float,
        genes: Ints,
        units: Floats,
        slopes: Floats,
        is_final: bool,
    ) -> Self:
        """Make a record from `slopes`, which has a row for each of `genes`."""
        all_units, products = np.zeros(len(genome)), np.zeros((len(genome),) * 2)
        all_units[genes], products[np.ix_(genes, genes)] = units, gram(slopes)
        return cls(genome, fitness, all_units, products, slopes.shape[1], is_final)

    def holds_at(self, genome: Floats) -> bool:
        """Tell whether a genome is too near to have other standard errors."""
        is_held = self.units == 0
        move = (genome - self.genome) / np.where(is_held, 1.0, self.units)
        rise = (move * times(self.gram, move)).sum()
        is_near = rise <= _ALIKE_VARIANCE * self.fitness / self.residuals
        return not move[is_held].any() and bool(is_near or abs(move).max() < _ALIKE_DISTANCE)


def with_record(records: list[Sensitivity], new: Sensitivity) -> list[Sensitivity]:
    """Return the lowest few records, with one for each place.

    Of two at one place, the earlier stays unless the later is final. The differences narrow as a
    search converges, so the earlier has less rounding error.
    """
    alike = [each for each in records if each.holds_at(new.genome)]
    if not np.isfinite(new.gram).all() or any(each.is_final >= new.is_final for each in alike):
        return records
    others = [each for each in records if not each.holds_at(new.genome)]
    return sorted([*others, new], key=lambda each: each.fitness)[:_KEPT]


def records_to_arrays(records: list[Sensitivity]) -> Arrays:
    columns = zip(*records, strict=True)
    return dict(zip(Sensitivity._fields, map(np.array, columns), strict=False))


def records_from_arrays(arrays: Arrays) -> list[Sensitivity]:
    columns = [arrays[name] for name in Sensitivity._fields if arrays]
    return list(map(Sensitivity._make, zip(*columns, strict=True)))
