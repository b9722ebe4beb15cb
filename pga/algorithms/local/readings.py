"""The outputs of evaluations, in the form that a model of them needs."""

from typing import NamedTuple, Self

import numpy as np

from pga.core.arrays import Bools, Floats, Ints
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

    @property
    def values(self) -> Floats:
        """The objective, the constraints and the residuals, side by side."""
        return np.hstack([self.objective[:, None], self.constraints, self.residuals])

    def take(self, rows: Ints | list[int] | slice) -> "Readings":
        return Readings(*(each[rows] for each in self))


class OutputShape(NamedTuple):
    """What the evaluations so far have shown of the problem's outputs."""

    inequalities: int = 0
    equalities: int = 0
    residuals: int = 0
    #: How far from 0 an equality may be, at least.
    tolerance: float = 0.0
    #: The constraints that are computed first: where one is broken, the objective is not called.
    guards: tuple[int, ...] = ()

    def to_array(self) -> Floats:
        return np.array([*self[:-1], *self.guards], float)

    @classmethod
    def from_array(cls, array: Floats) -> Self:
        inequalities, equalities, residuals, tolerance, *guards = array.tolist()
        counts = int(inequalities), int(equalities), int(residuals)
        return cls(*counts, tolerance, tuple(map(int, guards)))

    @property
    def is_guard(self) -> Bools:
        return np.isin(np.arange(self.inequalities + self.equalities), self.guards)

    @property
    def limits(self) -> Floats:
        """The least and the greatest value that each constraint may have, as two rows."""
        each = [[-np.inf, -self.tolerance], [0.0, self.tolerance]]
        return np.repeat(each, [self.inequalities, self.equalities], axis=1)

    def is_complete(self, point: Readings) -> bool:
        """Tell whether one reading has the outputs that a search from there needs."""
        if np.isnan(point.objective.item()):  # only feasibility can be sought
            return bool(np.isfinite(point.constraints).any())
        return bool(np.isfinite(point.values).all())

    def after(self, fitness: Floats, outputs: Outputs) -> "OutputShape":
        """Return this shape with what some more evaluations show."""
        inequalities, equalities, residuals = (
            max(known, outputs[key].shape[1] if key in outputs else 0)
            for key, known in zip(_VECTORS, self[:3], strict=True)
        )
        tolerance = max(self.tolerance, _tolerance_shown(fitness, outputs))
        shape = OutputShape(inequalities, equalities, residuals, tolerance)
        guards = set(self.guards if shape[:2] == self[:2] else ())
        if (is_uncalled := np.isnan(_objective(fitness, outputs)) & ~np.isnan(fitness)).any():
            constraints = shape.read(np.empty(0), fitness, outputs).constraints[is_uncalled]
            guards.update(np.flatnonzero(np.isfinite(constraints).any(axis=0)).tolist())
        return shape._replace(guards=tuple(sorted(guards)))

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


def _tolerance_shown(fitness: Floats, outputs: Outputs) -> float:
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
