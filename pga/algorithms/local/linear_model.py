"""A model of the objective and the constraints around one point, and its step in a trust region.

The step is Byrd and Omojokun's. A first programme finds how far the linearised constraints can be
met within most of the region, and a second minimises the objective without giving any of that up.
Both keep to the region by Levenberg and Marquardt's damping.

Products of matrices use `einsum`, which never calls BLAS.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pga.algorithms.local.quadratic_programme import FIRM, Solution, minimise_quadratic
from pga.core.arrays import Bools, Floats

# The share of the radius that may go to meeting the constraints.
_RESTORING_SHARE = 0.8
# A damped step is long enough at this share of the radius. It is sought in this many bisections.
_NEAR_ENOUGH, _BISECTIONS = 0.8, 12
# The least damping, as a share of the Hessian's largest entry, which makes a singular one solvable.
_LEAST_DAMPING = 1e-13
# Damping keeps the minimum without constraints within this many radii, or rounding would swamp the
# way back from it.
_FARTHEST = 1e3
# Powell's damping keeps at least this share of the curvature along a step.
_LEAST_CURVATURE = 0.2
# A programme takes the nearest constraints: this many, and this many more for each gene.
_CONSTRAINTS, _CONSTRAINTS_A_GENE = 50, 4


class Step(NamedTuple):
    """A move from the model's point."""

    move: Floats
    multipliers: Floats
    #: Whether the trust region made it shorter.
    is_cut: bool


class LinearModel(NamedTuple):
    """Linearised constraints, and a quadratic objective whose Hessian is the Lagrangian's."""

    gradient: Floats
    hessian: Floats
    #: The constraints' gradients, as rows.
    normals: Floats

    def change(self, move: Floats) -> float:
        """Predict by how much a move changes the objective."""
        return float((move * (self.gradient + times(self.hessian, move) / 2)).sum())

    def violation(self, constraints: Floats, limits: Floats) -> Floats:
        """Return the norm of the distances to the broken limits, for a row of values or several.

        Distances do not depend on the units in which a constraint is stated.
        """
        excess = constraints - np.clip(constraints, *limits)
        slopes = norm(self.normals)
        return norm(excess / np.where(slopes > 0, slopes, 1.0))

    def step(self, limits: Floats, bounds: Floats, radius: float) -> Step:
        """Return the best move of about `radius` or less.

        `limits` are those of the changes in the constraints, and `bounds` those of the move.
        """
        near = self._within_reach(limits, radius)
        rows, limits, identity = self.normals[near], limits[:, near], np.eye(len(self.gradient))
        is_cut, no_slope = False, np.zeros(len(identity))
        if is_violated := bool((limits[0] > 0).any() or (limits[1] < 0).any()):
            restoring, is_cut = _damped(
                lambda damping: minimise_quadratic(
                    identity, no_slope, rows, limits, bounds, math.sqrt(damping)
                ),
                (FIRM**2, 1e6),
                _RESTORING_SHARE * radius,
            )
            assert restoring  # the identity is positive definite
            reached = times(rows, restoring.point)
            limits = np.array([np.minimum(limits[0], reached), np.maximum(limits[1], reached)])

        steepest, stiffest = float(norm(self.gradient)) / radius, float(abs(self.hessian).max())
        scale = max(steepest, stiffest) or 1.0
        least = max(_LEAST_DAMPING, steepest / scale / _FARTHEST)
        found, is_damped = _damped(
            lambda damping: minimise_quadratic(
                self.hessian / scale + damping * identity,
                self.gradient / scale,
                rows,
                limits,
                bounds,
            ),
            (least, 10.0 if is_violated else 2 * _FARTHEST * least),
            radius,
        )
        multipliers = np.zeros(len(near))
        if not found:
            return Step(no_slope, multipliers, False)
        if (is_cut or is_damped) and found.multipliers.any():
            # The multipliers of a shortened step grow with the damping. These balance the gradient.
            cone = np.where(
                [found.multipliers < 0, found.multipliers > 0], 0, [[-np.inf], [np.inf]]
            )
            faces = np.where(bounds == found.point, 0, [[-np.inf], [np.inf]])
            balance = minimise_quadratic(identity, self.gradient / scale, rows, cone, faces, 1e-3)
            assert balance
            found = found._replace(multipliers=balance.multipliers)
        multipliers[near] = scale * found.multipliers
        return Step(found.point, multipliers, is_cut or is_damped)

    def _within_reach(self, limits: Floats, radius: float) -> Bools:
        """Mark the constraints that a step can break or mend or, of very many, the nearest."""
        slopes = norm(self.normals)
        distances = np.where(slopes > 0, np.minimum(-limits[0], limits[1]) / slopes, np.inf)
        most = _CONSTRAINTS + _CONSTRAINTS_A_GENE * len(self.gradient)
        distances[distances.argsort(kind="stable")[most:]] = np.inf
        return distances < 2 * radius


def _damped(
    solve: Callable[[float], Solution | None], bracket: tuple[float, float], radius: float
) -> tuple[Solution | None, bool]:
    """Solve with the least damping that keeps within `radius`, and tell whether any was needed."""
    low, high = bracket
    if (found := solve(low)) and norm(found.point) <= radius:
        return found, False
    inside = None
    for _ in range(_BISECTIONS):
        found = solve(damping := math.sqrt(low * high))
        if not found or not (length := norm(found.point)) <= radius:
            low = damping
            continue
        inside, high = found, damping
        if length >= _NEAR_ENOUGH * radius:
            break
    return inside or solve(high), True


def bfgs_update(hessian: Floats, move: Floats, turn: Floats) -> Floats:
    """Fit a Hessian to the `turn` of the gradient over a move, keeping it positive definite."""
    expected = times(hessian, move)
    modelled, measured = float((move * expected).sum()), float((move * turn).sum())
    if not 0 < modelled < math.inf or not math.isfinite(measured):
        return hessian
    if measured < _LEAST_CURVATURE * modelled:
        weight = (1 - _LEAST_CURVATURE) * modelled / (modelled - measured)
        turn, measured = weight * turn + (1 - weight) * expected, _LEAST_CURVATURE * modelled
    gained, lost = turn / math.sqrt(measured), expected / math.sqrt(modelled)
    return hessian + gained[:, None] * gained - lost[:, None] * lost


def times(matrix: Floats, vector: Floats) -> Floats:
    """Multiply a matrix by a vector."""
    return np.asarray(np.einsum("ij,j->i", np.ascontiguousarray(matrix), vector))


def gram(rows: Floats) -> Floats:
    """Return the dot product of each row with each."""
    rows = np.ascontiguousarray(rows)
    return np.asarray(np.einsum("ik,jk->ij", rows, rows))


def norm(vectors: Floats) -> Floats:
    """Return the length of a vector, or of each row."""
    return np.asarray(np.sqrt((vectors * vectors).sum(axis=-1)))
