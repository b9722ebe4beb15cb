"""A model of the objective and of each constraint's own value, around a search distribution.

The constraints are the columns of one Gaussian process. The objective has another, since it may be
unknown where they are not met, and may be rough where they are smooth. A region in which
evaluations fail is one more inequality, whose value is a classifier's level.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.continuous.lagrangian import Lagrangian, Responses
from pga.algorithms.local.linear_model import bfgs_update, norm, times
from pga.algorithms.local.quadratic_programme import minimise_quadratic
from pga.algorithms.model.failure_model import FailureModel, fit_failures
from pga.algorithms.model.gaussian_process import GaussianProcess, Tuning, fit
from pga.algorithms.model.local_model import (
    DIFFERENCE,
    ERROR_PROBES,
    FEWEST_VALUES,
    LocalModel,
    leads_astray,
    modelled_values,
    nearest_evaluations,
)
from pga.core.arrays import Bools, Floats
from pga.core.population import Population
from pga.operators.gaussian import correlated_steps
from pga.spaces.box import Box

# The model's minimum lies within this many standard deviations of the mean, along each axis.
_TRUST_RADIUS = 4.0
# It is sought in this many quadratic programmes, each with a shorter reach than the one before, so
# that they converge with no line search. A step shorter than this ends them.
_STEPS, _SHRINKAGE, _SHORTEST = 12, 0.7, 1e-4
# This many more steps then move it inside each inequality, by this many times the model's error.
_RESTORING_STEPS, _MARGIN = 2, 1.0
# The error of the classifier's level, and how far below 0 that is at the model's minimum.
_LEVEL_ERROR, _LEVEL_MARGIN = 0.5, 0.5
# The first Hessian has at least the curvature that makes a step this long.
_LONGEST = 100.0
# The programmes take only the nearest limits: this many for each gene, and this many more.
_LIMITS_A_GENE, _MORE_LIMITS = 4, 20


@dataclass(slots=True)
class ConstrainedModel:
    """Gaussian processes in the coordinates in which a distribution is standard normal."""

    space: Box
    frame: Distribution
    #: None while too few values are known. The objective then counts as flat.
    objective: GaussianProcess | None
    #: None if the problem has no constraints, or if failures do not keep the search from anything.
    constraints: GaussianProcess | None
    failures: FailureModel | None
    is_equality: Bools
    #: The Lagrange multipliers, which each call of `assess` improves.
    multipliers: Floats

    def predict(self, genomes: Floats) -> Responses:
        """Return the genomes' expected objective and constraints."""
        points = self.frame.normals_of(self.space, genomes)
        values = self.objective.predict(points) if self.objective else np.zeros((len(points), 1))
        columns = [self.constraints.predict(points)] if self.constraints else []
        columns += [self.failures.levels(points)] if self.failures else []
        return Responses(values, np.hstack(columns), self.is_equality)

    def assess(self, offspring: Floats) -> tuple[Floats, float]:
        """Return the augmented Lagrangian of each offspring, and the error of that estimate."""
        predicted = self.predict(offspring)
        if not (lagrangian := Lagrangian.fit(predicted, self.multipliers)):
            return np.zeros(len(offspring)), math.inf
        self.multipliers = lagrangian.multipliers
        probes = self.frame.normals_of(self.space, offspring[:ERROR_PROBES])

        def errors_of(process: GaussianProcess) -> Floats:
            return process.in_units(process.ranking_errors(probes), probes)

        columns = [errors_of(self.constraints)] if self.constraints else []
        columns += [np.full((len(probes), 1), _LEVEL_ERROR)] if self.failures else []
        errors = lagrangian.slopes(predicted.take(slice(ERROR_PROBES))) * np.hstack(columns)
        if self.objective:
            errors = np.hstack([errors_of(self.objective), errors])
        return lagrangian.values(predicted), float(np.median(norm(errors)))

    def minimum_near(self, distribution: Distribution) -> Floats:
        """Return the lowest genome near the mean that is likely feasible, as a matrix of one row.

        Discrete genes are first treated as real, and then rounded and held while the others adjust.
        """
        space, point = self.space, np.zeros(len(distribution.mean))
        with np.errstate(all="ignore"):  # in huge ranges a step overflows, and is not taken
            point, genome = self._minimum_in(space, distribution, point)
            if space.is_discrete and (box := space.pinned_at(genome[0])).spans.any():
                point, genome = self._minimum_in(box, distribution, point)
        return genome

    def _minimum_in(
        self, box: Box, distribution: Distribution, start: Floats
    ) -> tuple[Floats, Floats]:
        """Minimise over the free genes of `box`. Returns the normal point and its genome."""
        space, is_free = self.space, box.spans > 0

        def genomes_at(normals: Floats) -> Floats:
            steps = correlated_steps(normals, distribution.factor)
            points = space.full_genomes(distribution.points_at(space, steps))
            return np.where(is_free, points, box.lows)

        def values_at(normals: Floats) -> Floats:
            predicted = self.predict(genomes := genomes_at(normals))
            return np.hstack([predicted.objectives, predicted.constraints, genomes[:, is_free]])

        lows = np.where(self.is_equality, 0.0, -np.inf)
        limits = np.hstack([[lows, np.zeros(len(lows))], box.limits[:, is_free]])
        point = _descend(values_at, limits, start, self.multipliers)
        there = self.frame.normals_of(space, genomes_at(point[None]))
        margins = np.full(len(lows), _LEVEL_MARGIN)
        if self.constraints:
            errors = self.constraints.in_units(self.constraints.errors(there), there)[0]
            margins[: len(errors)] = _MARGIN * errors
        limits[1, : len(margins)] -= margins * ~self.is_equality
        point = _restore(values_at, limits, point)
        return point, space.nearest(distribution.rounded(space, genomes_at(point[None])))


def fit_constrained(
    space: Box,
    frame: Distribution,
    archive: Population,
    size: int,
    tunings: tuple[Tuning, Tuning],
    multipliers: Floats,
) -> ConstrainedModel | None:
    """Fit a model to the `size` evaluations nearest to a distribution, unless it would mislead.

    `tunings` are that of the objective, and that of the constraints.
    """
    rows, points = nearest_evaluations(space, frame, archive, size)
    known = Responses.of(archive.take(rows))
    values = known.objectives[:, 0]
    if (has_value := ~np.isnan(values)).any():
        values = modelled_values(values)
    # A simulation that reports its failure by a penalty has no meaningful constraints either.
    is_usable = known.has_constraints & ~(has_value & np.isnan(values))
    if is_usable.sum() < FEWEST_VALUES:
        return None
    if not (constraints := fit(points[is_usable], known.constraints[is_usable], tunings[1])):
        return None
    objective, has_value = None, ~np.isnan(values)
    if has_value.sum() >= FEWEST_VALUES:
        objective = fit(points[has_value], values[has_value, None], tunings[0])
    model = ConstrainedModel(
        space, frame, objective, constraints, None, known.is_equality, multipliers
    )
    if not (has_value | known.is_spared).all():
        # Where the objective was not called, nothing shows whether it would have failed.
        called = np.flatnonzero(~known.is_spared)
        predicted = model.predict(archive.genomes[rows])
        lagrangian = Lagrangian.fit(predicted, multipliers)
        if not lagrangian:
            return None
        if leads_astray(lagrangian.values(predicted)[called], has_value[called], len(frame.mean)):
            return _with_failures(model, points[called], ~has_value[called])
    return model


def fit_unconstrained(
    space: Box,
    frame: Distribution,
    archive: Population,
    size: int,
    tuning: Tuning,
    multipliers: Floats,
) -> LocalModel | ConstrainedModel | None:
    """Fit a model of the fitness to the `size` evaluations nearest to a distribution.

    If it would lead into a region that fails, that region becomes a constraint.
    """
    rows, points = nearest_evaluations(space, frame, archive, size)
    if len(rows) < FEWEST_VALUES:
        return None
    is_usable = ~np.isnan(values := modelled_values(archive.fitness[rows]))
    if is_usable.sum() < FEWEST_VALUES:
        return None
    if not (process := fit(points[is_usable], values[is_usable, None], tuning)):
        return None
    if is_usable.all() or not leads_astray(
        process.warped(points)[:, 0], is_usable, len(frame.mean)
    ):
        return LocalModel(space, frame, process)
    model = ConstrainedModel(space, frame, process, None, None, np.zeros(0, bool), multipliers)
    return _with_failures(model, points, ~is_usable)


def _with_failures(
    model: ConstrainedModel, points: Floats, has_failed: Bools
) -> ConstrainedModel | None:
    """Add a classifier of these evaluations to a model, as its last inequality."""
    if not (failures := fit_failures(points, has_failed)):
        return None
    is_equality, multipliers = np.append(model.is_equality, False), model.multipliers
    if len(multipliers) != len(is_equality):
        multipliers = np.zeros(len(is_equality))
    return replace(model, failures=failures, is_equality=is_equality, multipliers=multipliers)


def _linearised(values_at: Callable[[Floats], Floats], point: Floats) -> tuple[Floats, ...]:
    """Return the values at a point, their gradients as rows, and their mean second derivatives."""
    probes = DIFFERENCE * np.eye(len(point))
    values = values_at(np.vstack([point, point + probes, point - probes]))
    ahead, behind = np.split(values[1:] - values[0], 2)
    gradients = np.ascontiguousarray((ahead - behind).T) / (2 * DIFFERENCE)
    return values[0], gradients, (ahead + behind).mean(axis=0) / DIFFERENCE**2


def _step(
    hessian: Floats, gradients: Floats, room: Floats, point: Floats, reach: float
) -> tuple[Floats, Floats]:
    """Return a quadratic programme's move, and the weights of the rows in its Lagrangian.

    The first gradient is the objective's, and `room` limits the changes of the others.
    """
    bounds = np.clip([-_TRUST_RADIUS - point, _TRUST_RADIUS - point], -reach, reach)
    distances = np.minimum(-room[0], room[1]) / np.maximum(norm(gradients[1:]), 1e-100)
    near = distances.argsort(kind="stable")[: _LIMITS_A_GENE * len(point) + _MORE_LIMITS]
    near = near[distances[near] < reach * math.sqrt(len(point))]
    weights = np.eye(1, len(gradients))[0]
    found = minimise_quadratic(hessian, gradients[0], gradients[1 + near], room[:, near], bounds)
    if not found or not np.isfinite(found.point).all():
        return np.zeros(len(point)), weights
    weights[1 + near] = found.multipliers
    return found.point, weights


def _descend(
    values_at: Callable[[Floats], Floats], limits: Floats, point: Floats, multipliers: Floats
) -> Floats:
    """Minimise the first value with the others within limits, by SQP."""
    values, gradients, curvatures = _linearised(values_at, point)
    curvature = curvatures[0] + (multipliers * curvatures[1 : 1 + len(multipliers)]).sum()
    if not (scale := max(abs(curvature), float(norm(gradients[0])) / _LONGEST)) > 0:
        return point
    hessian, reach = scale * np.eye(len(point)), _TRUST_RADIUS
    for _ in range(_STEPS):
        move, weights = _step(hessian, gradients, limits - values[1:], point, reach)
        point, reach, before = point + move, _SHRINKAGE * reach, gradients
        if not norm(move) > _SHORTEST:
            break
        values, gradients, _ = _linearised(values_at, point)
        # The weights of limits that are out of reach are huge, and say nothing of the curvature.
        if (abs(weights) * norm(gradients)).max() < _LONGEST**2 * scale:
            hessian = bfgs_update(hessian, move, times((gradients - before).T, weights))
    return point


def _restore(values_at: Callable[[Floats], Floats], limits: Floats, point: Floats) -> Floats:
    """Move a point within the limits by the shortest steps."""
    for _ in range(_RESTORING_STEPS):
        values, gradients, _ = _linearised(values_at, point)
        gradients[0] = 0.0
        room = limits - values[1:]
        point = point + _step(np.eye(len(point)), gradients, room, point, _TRUST_RADIUS)[0]
    return point
