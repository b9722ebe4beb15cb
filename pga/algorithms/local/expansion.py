"""An expansion of the outputs around one point: its steps, and the merit by which they are judged.

The merit is the objective plus a penalty on the distance to the constraints. Those are tightened by
a margin that shrinks with the steps, so that a search converges to feasible points.

The "bend" of a move is the amount by which the constraints and the residuals differ there from
their linear model. Solving again with that amount added gives Fletcher's second-order correction
for the first, and Transtrum and Sethna's geodesic acceleration for the others.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pga.algorithms.local.linear_model import LinearModel, Step, norm, times
from pga.algorithms.local.readings import Readings
from pga.core.arrays import Bools, Floats

# The penalty is at least these multiples of the constraints' force, and of the gradient.
_FORCE_FACTOR, _GRADIENT_FACTOR = 1.5, 0.5


@dataclass
class Expansion:
    """The model at one point, with the limits that steps from there must keep."""

    point: Readings
    #: A row for each gene of the slopes of `Readings.values`, and whether its probe failed.
    slopes: Floats
    is_held: Bools
    #: That of the Lagrangian.
    hessian: Floats
    #: The lower and the upper limits of the constraints' values, and of a move.
    limits: Floats
    bounds: Floats
    penalty: float

    @cached_property
    def model(self) -> LinearModel:
        gradient, normals = self.slopes[:, 0], self.slopes[:, 1 : 1 + self.limits.shape[1]].T
        if self.residual_slopes.any():
            gradient = 2 * times(self.residual_slopes, self.point.residuals[0])
        return LinearModel(gradient.copy(), self.hessian, normals.copy())

    @property
    def residual_slopes(self) -> Floats:
        return self.slopes[:, 1 + self.limits.shape[1] :]

    @property
    def is_restoring(self) -> bool:
        """Whether the point has no objective's value, so that only feasibility is sought."""
        return math.isnan(self.point.objective.item())

    @property
    def here(self) -> float:
        """The merit of the point."""
        return float(self._merit(self.point.objective[0], self._bent(None)[0]))

    def step(self, radius: float, bend: Floats | None = None) -> Step:
        constraints, model = self._bent(bend)
        return model.step(self.limits - constraints, self.bounds, radius)

    def bend(self, move: Floats, reached: Readings) -> Floats:
        """Return the bend of a move, given the one reading that it led to. It is 0 if unknown."""
        bend = reached.values[0] - self.point.values[0] - times(self.slopes.T, move)
        return np.where(np.isfinite(bend), bend, 0.0)[1:]

    def constraints_at(self, move: Floats, bend: Floats | None = None) -> Floats:
        return self._bent(bend)[0] + times(self.model.normals, move)

    def promise(self, move: Floats) -> float:
        """Predict by how much a move lowers the merit."""
        objective = self.point.objective[0] + self.model.change(move)
        return self.here - float(self._merit(objective, self.constraints_at(move)))

    def promise_after(self, tried: Floats, value: float, move: Floats, bend: Floats) -> float:
        """Predict the same for the correction of a move that gave the objective `value`."""
        model = self._bent(bend)[1]
        objective = value + model.change(move) - model.change(tried)
        return self.here - float(self._merit(objective, self.constraints_at(move, bend)))

    def gain(self, move: Floats, reached: Readings, multipliers: Floats, bend: Floats) -> float:
        """Return by how much an evaluated move has lowered the merit.

        A good step along a curved constraint breaks it a little, and the penalty would reject it
        (the Maratos effect). Such a small violation is charged only what mending it will cost.
        """
        objective, constraints = reached.objective[0], reached.constraints[0]
        # Constraints on outputs are unknown where one on the parameters is broken.
        constraints = np.where(np.isnan(self.point.constraints[0]), 0.0, constraints)
        merit = self._merit(objective, constraints)
        if multipliers.any():
            predicted = self.constraints_at(move, bend)
            expected, actual = self.model.violation(np.array([predicted, constraints]), self.limits)
            excess = max(actual - expected, 0.0)
            charged = expected + excess * min(1.0, 2 * excess / norm(move))
            mending = (multipliers * (constraints - predicted)).sum()
            merit = np.minimum(merit, objective + mending + self.penalty * charged)
        return -math.inf if np.isnan(gain := self.here - merit) else float(gain)

    def raise_penalty_for(self, step: Step) -> None:
        """Make the penalty large enough that the step lowers the merit. It falls only slowly."""
        model = self.model
        force = float(norm(step.multipliers * norm(model.normals)))
        wanted = max(_FORCE_FACTOR * force, _GRADIENT_FACTOR * float(norm(model.gradient)))
        values = np.array([self._bent(None)[0], self.constraints_at(step.move)])
        before, after = model.violation(values, self.limits).tolist()
        if before > after:
            wanted = max(wanted, 2 * model.change(step.move) / (before - after))
        self.penalty = max(wanted, math.sqrt(wanted * self.penalty)) or self.penalty or 1.0

    def room(self, move: Floats, limits: Floats) -> Floats:
        """Return how far down and up each gene can go after a move, halfway to these limits."""
        slack = np.maximum((limits - self.constraints_at(move)) * [[-1], [1]], 0)[:, :, None]
        rates = np.array([-self.model.normals, self.model.normals])
        reaches = [np.where(side * rates > 0, slack / abs(rates), np.inf) for side in (-1, 1)]
        return np.asarray(np.min(reaches, axis=(1, 2), initial=np.inf) / 2)

    def _merit(self, objective: float, constraints: Floats) -> Floats:
        violation = self.model.violation(constraints, self.limits)
        if self.is_restoring:
            return np.where(np.isnan(objective), violation, -np.inf)
        return objective + self.penalty * violation

    def _bent(self, bend: Floats | None) -> tuple[Floats, LinearModel]:
        """Return the constraints' values at the point, and the model, with a bend added."""
        constraints, model = np.nan_to_num(self.point.constraints[0]), self.model
        if bend is None:
            return constraints, model
        count = len(constraints)
        tilt = 2 * times(self.residual_slopes, bend[count:])
        return constraints + bend[:count], model._replace(gradient=model.gradient + tilt)
