"""A solver for small convex quadratic programmes, whose bits do not depend on BLAS.

The Hessian's Cholesky factor turns the programme into that of the shortest vector that meets some
linear inequalities, which Goldfarb and Idnani's dual method solves. Each constraint has a slack
variable with a quadratic cost. So there is always a solution, and constraints that contradict each
other are met in the sense of least squares.
"""

import math
from typing import NamedTuple

import numpy as np

from pga.core.arrays import Floats
from pga.core.kernels.kernel import inline, kernel
from pga.core.kernels.linear_algebra import (
    add_scaled,
    back_substituted,
    cholesky,
    dot,
    forward_substituted,
)

#: A constraint of this softness gives way by 1e-14 of the distance by which it moves the solution.
FIRM = 1e-7
# Bounds are firmer than any constraint.
_BOUND_SOFTNESS = 1e-9
# A violation below this share of the numbers that it is computed from is rounding error.
_ROUNDING = 1e-14


class Solution(NamedTuple):
    """The minimum of a quadratic programme."""

    point: Floats
    #: For each constraint: positive at its upper limit, negative at its lower one, and otherwise 0.
    multipliers: Floats


def minimise_quadratic(
    hessian: Floats,
    gradient: Floats,
    rows: Floats,
    limits: Floats,
    bounds: Floats,
    softness: float = FIRM,
) -> Solution | None:
    """Minimise gradient·x + x·hessian·x / 2, with `rows`·x within `limits` and x within `bounds`.

    `limits` and `bounds` each have a row of lower and a row of upper values, which may be equal or
    infinite. Missing a limit by d, as the Hessian measures distance, costs (d / softness)² / 2.
    Returns None if the Hessian is not positive definite.
    """
    if not cholesky(factor := np.array(hessian, order="C")):
        return None
    whitened = forward_substituted(np.vstack([rows, np.eye(len(factor)), gradient]), factor)
    normals, free_minimum = whitened[:-1], -whitened[-1]
    lengths = np.sqrt((normals * normals).sum(axis=1))
    lengths[lengths == 0] = np.inf  # nothing can be done for a row of zeros
    normals = normals / lengths[:, None]
    with np.errstate(invalid="ignore"):
        lows, highs = np.hstack([limits, bounds]) / lengths - (normals * free_minimum).sum(axis=1)

    room = np.concatenate([highs, -lows])
    sides = np.flatnonzero(np.isfinite(room) & np.tile(lengths < np.inf, 2))
    owners, signs = sides % len(normals), np.where(sides < len(normals), 1.0, -1.0)
    slacks = np.diag(np.where(owners < len(rows), softness, _BOUND_SOFTNESS))
    shift, weights = _shortest(np.hstack([normals[owners] * signs[:, None], slacks]), room[sides])

    point = back_substituted(free_minimum + shift[: len(factor)], factor)
    multipliers = np.bincount(owners, signs * weights, len(normals)) / lengths
    # A variable that a bound holds lies exactly on it.
    held = multipliers[len(rows) :]
    point = np.where(held > 0, bounds[1], np.where(held < 0, bounds[0], np.clip(point, *bounds)))
    return Solution(point, multipliers[: len(rows)])


@kernel
def _shortest(normals: Floats, room: Floats) -> tuple[Floats, Floats]:
    """Return the shortest z with normals·z ≤ room, and the multipliers. The rows are independent.

    The most violated row becomes active, and rows whose multipliers reach 0 on the way are dropped.
    """
    count, size = normals.shape
    point, weights = np.zeros(size), np.zeros(count)
    # The active rows, and after them the one that is entering, have the factors `upper`ᵀ `basis`.
    basis, upper = np.zeros((count, size)), np.zeros((count, count))
    active, rates = np.zeros(count, np.int64), np.zeros(count)
    held, factored, entering = 0, 0, -1
    for _ in range(20 * count):
        if entering < 0:
            worst = _ROUNDING * math.sqrt(dot(point[: size - count], point[: size - count]))
            for i in range(count):
                violation = dot(normals[i], point) - room[i]
                if weights[i] == 0 and violation > worst:
                    entering, worst = i, violation
            if entering < 0 or held == count:
                break
        active[held] = entering
        for k in range(factored, held + 1):
            _orthogonalise(normals[active[k]], basis, upper, k)

        length = upper[held, held]
        move, leaving = (dot(normals[entering], point) - room[entering]) / (length * length), -1
        for k in range(held - 1, -1, -1):
            later = dot(upper[k, k + 1 : held], rates[k + 1 : held])
            rates[k] = (upper[k, held] - later) / upper[k, k]
            if rates[k] > 0 and weights[active[k]] < move * rates[k]:
                move, leaving = weights[active[k]] / rates[k], k
        add_scaled(point, -move * length, basis[held])
        weights[entering] += move
        for k in range(held):
            weights[active[k]] -= move * rates[k]
        if leaving < 0:
            held, factored, entering = held + 1, held + 1, -1
        else:
            weights[active[leaving]], held, factored = 0.0, held - 1, leaving
            for k in range(leaving, held):
                active[k] = active[k + 1]
    return point, weights


@inline
def _orthogonalise(vector: Floats, basis: Floats, upper: Floats, k: int) -> None:
    """Make row `k` of an orthonormal basis from a vector, by Gram and Schmidt's method twice."""
    row = basis[k]
    for j in range(len(row)):
        row[j] = vector[j]
    for repeat in range(2):
        for i in range(k):
            overlap = dot(basis[i], row)
            upper[i, k] = repeat * upper[i, k] + overlap
            add_scaled(row, -overlap, basis[i])
    upper[k, k] = length = math.sqrt(dot(row, row))
    for j in range(len(row)):
        row[j] /= length
