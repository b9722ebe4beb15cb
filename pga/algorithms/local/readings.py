"""The outputs of evaluations, in the form that a model of them needs."""

from typing import NamedTuple, Self

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.ordering import value_of, violation_of
from pga.core.outputs import EQUALITIES, INEQUALITIES, OBJECTIVES, RESIDUALS, Outputs

_VECTORS = INEQUALITIES, EQUALITIES, RESIDUALS
# Larger values are penalties that stand for a failure, and their squares would overflow.
_LARGEST = 1e150
# Fitness holds a violation to 12 digits.
_VIOLATION_ROUNDING = 1e-11


class Readings(NamedTuple):
    """Evaluated genomes, with a row of each array for each. An unknown value is NaN."""

    genomes: Floats
    fitness: Floats
    #: The objective's value, for an infeasible genome too if the objective was called.
    objective: Floats
    #: The inequalities, and then the equalities.
    constraints: Floats
    residuals: Floats

    def take(self, rows: Ints | slice) -> "Readings":
        return Readings(*(each[rows] for each in self))


class OutputShape(NamedTuple):
    """What the evaluations so far have shown of the problem's outputs."""

    inequalities: int = 0
    equalities: int = 0
    residuals: int = 0
    #: How far from 0 an equality may be, at least.
    tolerance: float = 0.0
    #: Whether the objective is not called for infeasible genomes.
    is_guarded: bool = False

    @classmethod
    def from_array(cls, array: Floats) -> Self:
        inequalities, equalities, residuals, tolerance, is_guarded = array.tolist()
        return cls(int(inequalities), int(equalities), int(residuals), tolerance, bool(is_guarded))

    @property
    def limits(self) -> Floats:
        """The least and the greatest value that each constraint may have, as two rows."""
        each = [[-np.inf, -self.tolerance], [0.0, self.tolerance]]
        return np.repeat(each, [self.inequalities, self.equalities], axis=1)

    def after(self, fitness: Floats, outputs: Outputs) -> "OutputShape":
        """Return this shape with what some more evaluations show."""
        inequalities, equalities, residuals = (
            max(known, outputs[key].shape[1] if key in outputs else 0)
            for key, known in zip(_VECTORS, self[:3], strict=True)
        )
        is_hidden = np.isnan(_objective(fitness, outputs)) & ~np.isnan(fitness)
        tolerance = max(self.tolerance, tolerance_shown(fitness, outputs))
        is_guarded = self.is_guarded or bool(is_hidden.any())
        return OutputShape(inequalities, equalities, residuals, tolerance, is_guarded)

    def read(self, genomes: Floats, fitness: Floats, outputs: Outputs) -> Readings:
        """Return evaluations as readings of this shape. Those that failed have no values."""
        inequalities, equalities, residuals = (
            _with_columns(outputs.get(key, np.empty((len(fitness), 0))), columns)
            for key, columns in zip(_VECTORS, self[:3], strict=True)
        )
        objective = _objective(fitness, outputs)
        has_failed = np.isnan(fitness) | (abs(objective) > _LARGEST)
        constraints = np.hstack([inequalities, equalities])
        if not constraints.shape[1]:  # a migrant's violation may be all that is known
            has_failed |= np.isnan(objective)
        constraints[has_failed] = np.nan
        constraints = np.clip(constraints, -_LARGEST, _LARGEST)
        objective = np.where(has_failed, np.nan, objective)
        return Readings(genomes.astype(np.float64), fitness, objective, constraints, residuals)


def tolerance_shown(fitness: Floats, outputs: Outputs) -> float:
    """Return the tolerance of the equalities, as far as these evaluations show it.

    An equality h adds |h| - min(|h|, tolerance) to the violation that fitness encodes. So the
    result is exact once a genome violates every equality, and is never too large.
    """
    if EQUALITIES not in outputs or not (count := outputs[EQUALITIES].shape[1]):
        return 0.0
    with np.errstate(all="ignore"):
        total = abs(outputs[EQUALITIES]).sum(axis=1)
        if INEQUALITIES in outputs:
            total += np.maximum(outputs[INEQUALITIES], 0).sum(axis=1)
        forgiven = total * (1 - _VIOLATION_ROUNDING) - violation_of(fitness)
    return (
        float(np.fmax.reduce(forgiven[~np.isnan(fitness) & (total < _LARGEST)], initial=0)) / count
    )


def _objective(fitness: Floats, outputs: Outputs) -> Floats:
    values = value_of(fitness)
    if OBJECTIVES not in outputs:
        return values
    return np.where(np.isnan(values), outputs[OBJECTIVES][:, 0], values)


def _with_columns(values: Floats, columns: int) -> Floats:
    if not (missing := columns - values.shape[1]):
        return values
    return np.hstack([values, np.full((len(values), missing), np.nan)])
