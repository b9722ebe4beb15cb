"""The augmented Lagrangian by which CMA-ES ranks the offspring of a problem with constraints.

Feasibility rules make a cliff at the edge of the feasible region, where most optima lie, and an
equality is nothing but cliff. The augmented Lagrangian is smooth there, and has its minimum at the
constrained one (Atamna, Auger and Hansen; Dufossé and Hansen). Each constraint g adds

    λ g + μ g² / 2

to the objective. An inequality's term is constant where that parabola would rise again inside.

Here both coefficients come from the generation itself, so they need no units and no evaluation of
the mean. At the optimum, the constraints' slopes times λ cancel the objective's. So λ moves towards
the least-squares coefficients that do so among the offspring. And μ makes a standard deviation of g
weigh as much as the spread that is left.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from pga.core.arrays import Bools, Floats, Ints
from pga.core.kernels.linear_algebra import back_substituted, cholesky, forward_substituted
from pga.core.ordering import best_first, value_of
from pga.core.outputs import EQUALITIES, INEQUALITIES, OBJECTIVES, Outputs, join
from pga.core.population import Population

# The multipliers move this share of the way to one generation's estimate. The ridge steadies that
# estimate where constraints are correlated, or outnumber the offspring.
_RATE, _RIDGE = 0.5, 0.05
# The search aims this many of its standard deviations inside an inequality, to be feasible.
_INSIDE = 0.5
# A value this many median deviations from the median is a penalty, and would swamp the estimates.
_OUTLIER = 30.0
# Multipliers that widen the objective's spread this many times are out of date, and are dropped.
_OUTDATED = 10.0
# The estimates need this many offspring.
_FEWEST = 3
# Values are clipped to this, so that their squares cannot overflow.
_LARGEST = 1e100


class Responses(NamedTuple):
    """The objectives and constraints of some genomes, as matrices that are NaN where unknown."""

    objectives: Floats
    #: The inequalities, and then the equalities.
    constraints: Floats
    is_equality: Bools

    @classmethod
    def of(cls, evaluated: Population) -> Self:
        """Read a population whose traits are its outputs. A failure has no known value."""
        traits, fitness = evaluated.traits, evaluated.fitness
        fitness, empty = (
            fitness[:, None] if fitness.ndim == 1 else fitness,
            np.empty((len(fitness), 0)),
        )
        inequalities, equalities = traits.get(INEQUALITIES, empty), traits.get(EQUALITIES, empty)
        constraints, feasible = np.hstack([inequalities, equalities]), value_of(fitness)
        objectives = np.where(np.isnan(feasible), traits.get(OBJECTIVES, np.nan), feasible)
        has_failed = np.isnan(fitness[:, :1])
        objectives, constraints = (
            np.where(has_failed, np.nan, np.clip(each, -_LARGEST, _LARGEST))
            for each in (objectives, constraints)
        )
        return cls(
            objectives, constraints, np.arange(constraints.shape[1]) >= inequalities.shape[1]
        )

    def take(self, rows: Ints | Bools | slice) -> "Responses":
        return Responses(self.objectives[rows], self.constraints[rows], self.is_equality)

    @property
    def has_constraints(self) -> Bools:
        """For each genome, whether there are constraints, and all of them are known."""
        return np.logical_and(~np.isnan(self.constraints).any(axis=1), self.is_equality.size > 0)

    @property
    def is_spared(self) -> Bools:
        """For each genome, whether a constraint kept the objective from being called."""
        return np.isnan(self.objectives[:, 0]) & ~np.isnan(self.constraints).all(axis=1)


def constraint_outputs(outputs: Outputs) -> Outputs:
    """Return those of the outputs that `Responses` reads."""
    return {key: outputs[key] for key in (OBJECTIVES, INEQUALITIES, EQUALITIES) if key in outputs}


def joined(parts: Sequence[Population]) -> Population:
    """Concatenate populations whose traits are outputs, which some of them may lack."""
    whole = Population.join([part.without_traits() for part in parts])
    whole.traits = join([part.traits for part in parts], [len(part) for part in parts])
    return whole


class Lagrangian(NamedTuple):
    """The coefficients for one generation. Each constraint is measured in its `deviations`."""

    #: λ for each constraint in its own unit, which the next generation starts from.
    multipliers: Floats
    deviations: Floats
    #: μ, which is the same for all in that measure.
    penalty: float
    is_equality: Bools

    @classmethod
    def fit(cls, offspring: Responses, multipliers: Floats) -> Self | None:
        """Estimate the coefficients, given the previous multipliers or an empty array.

        Returns None if the offspring say too little, so that feasibility rules must rank them.
        """
        is_equality, known = offspring.is_equality, offspring.take(offspring.has_constraints)
        if len(known.objectives) < _FEWEST or np.isnan(known.objectives).any():
            return None
        columns = _typical(np.hstack([known.objectives, known.constraints]))
        if len(columns) < _FEWEST:
            return None
        means, varies = columns.mean(axis=0), np.ptp(columns[:, 1:], axis=0) > 0
        if (~varies & ~is_equality & (columns[0, 1:] > 0)).any():
            return None  # nothing shows the way to meet that constraint
        objective, centred = columns[:, 0] - means[0], columns[:, 1:] - means[1:]
        deviations = np.where(varies, _spread(centred), np.maximum(abs(means[1:]), 1 / _LARGEST))
        deviations = np.maximum(deviations, 1 / _LARGEST)
        standard = centred / deviations

        def remainder(weights: Floats) -> Floats:
            return objective + (standard * weights).sum(axis=1)

        weights = multipliers * deviations if len(multipliers) == len(varies) else 0 * deviations
        if _spread(remainder(weights)) > _OUTDATED * _spread(objective):
            weights = 0 * deviations
        highest = columns[:, 1:].max(axis=0) / deviations + _INSIDE
        is_active = varies & (is_equality | (weights + _spread(remainder(weights)) * highest > 0))
        weights = weights * is_active
        penalty = float(_spread(rest := remainder(weights)))
        weights[is_active] -= _RATE * _regression(standard[:, is_active], rest)
        weights = np.where(is_equality, weights, np.maximum(weights, 0.0))
        return cls(weights / deviations, deviations, penalty or 1.0, is_equality)

    def values(self, responses: Responses) -> Floats:
        """Return the augmented Lagrangian of each genome, or NaN if a value is unknown."""
        levels = self._levels(responses)
        terms = levels * (self.multipliers * self.deviations + self.penalty / 2 * levels)
        return responses.objectives[:, 0] + terms.sum(axis=1)

    def slopes(self, responses: Responses) -> Floats:
        """Return for each genome the derivative of its value by each constraint."""
        return self.multipliers + self.penalty * self._levels(responses) / self.deviations

    def _levels(self, responses: Responses) -> Floats:
        levels = np.clip(responses.constraints / self.deviations, -_LARGEST, _LARGEST)
        lowest = -self.multipliers * self.deviations / self.penalty
        return np.where(self.is_equality, levels, np.maximum(levels + _INSIDE, lowest))


def ranked(evaluated: Population, sampled: int, multipliers: Floats) -> tuple[Ints, Floats]:
    """Return a generation's rows from the best to the worst, and the next multipliers.

    Its traits are its outputs, and the first `sampled` rows are samples of the distribution.
    Without each constraint's value and every objective's, the order is that of fitness.
    """
    order = best_first(evaluated.fitness)
    if not evaluated.traits:
        return order, multipliers
    responses = Responses.of(evaluated)
    if not (lagrangian := Lagrangian.fit(responses.take(slice(sampled)), multipliers)):
        return order, multipliers
    values = lagrangian.values(responses)
    # A migrant or a copy comes without outputs, and keeps the place that its fitness gives it.
    is_known = ~np.isnan(values[order])
    rows = order[is_known]
    order[is_known] = rows[values[rows].argsort(kind="stable")]
    return order, lagrangian.multipliers


def _spread(centred: Floats) -> Floats:
    return np.sqrt((centred * centred).mean(axis=0))


def _typical(columns: Floats) -> Floats:
    """Return the rows that have no outlier in any column."""
    middle = len(columns) // 2
    distances = abs(columns - np.sort(columns, axis=0)[middle])
    usual = np.sort(distances, axis=0)[middle]
    return columns[((distances <= _OUTLIER * usual) | (usual == 0)).all(axis=1)]


def _regression(standard: Floats, target: Floats) -> Floats:
    """Return the coefficients of a ridge regression on columns of mean 0 and variance 1."""
    count, size = standard.shape
    # Unlike a matrix product, einsum does not call BLAS, whose bits depend on its threads.
    factor = np.einsum("ij,ik->jk", standard, standard, order="C") / count + _RIDGE * np.eye(size)
    cholesky(factor)
    covariances = (standard * target[:, None]).mean(axis=0, keepdims=True)
    return back_substituted(forward_substituted(covariances, factor)[0], factor)
