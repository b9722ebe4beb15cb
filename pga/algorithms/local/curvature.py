"""The Hessian of the Lagrangian, from the slopes at one point after another."""

import math

import numpy as np

from pga.algorithms.local.expansion import Expansion
from pga.algorithms.local.linear_model import bfgs_update, gram, norm, times
from pga.core.arrays import Floats
from pga.core.kernels.linear_algebra import cholesky

# 2 JᵀJ is Hessian enough if it predicted a step's gain to within this share.
_GAUSS_NEWTON_ERROR = 0.5
# BFGS is slow to lower a curvature that is too high, so the Hessian is first scaled down to the
# measured one, but by no more than this factor.
_LEAST_SCALING = 0.3


def first_hessian(new: Expansion, radius: float) -> Floats:
    """Return Gauss and Newton's Hessian or, without residuals, one whose step is `radius` long."""
    if new.residual_slopes.any():
        return 2 * gram(new.residual_slopes)
    return np.eye(len(new.slopes)) * float(norm(new.model.gradient)) / radius


def next_hessian(old: Expansion, new: Expansion, move: Floats, multipliers: Floats) -> Floats:
    """Return the Hessian after a move. Residuals give most of it, and a BFGS update the rest."""
    turn = new.model.gradient - old.model.gradient
    turn += times((new.model.normals - old.model.normals).T, multipliers)
    hessian = old.hessian
    if new.residual_slopes.any():
        before, after = 2 * gram(old.residual_slopes), 2 * gram(new.residual_slopes)
        change = new.point.objective.item() - old.point.objective.item()
        error = change - old.model._replace(hessian=before).change(move)
        if abs(error) <= _GAUSS_NEWTON_ERROR * -change and not multipliers.any():
            return after
        hessian = hessian - before + after
        hessian = hessian if cholesky(hessian.copy()) else after
    elif math.isfinite(scaling := (move * turn).sum() / (move * times(hessian, move)).sum()):
        is_guess = scaling > 0 and np.count_nonzero(hessian) == len(hessian)
        hessian = hessian * (scaling if is_guess else min(max(scaling, _LEAST_SCALING), 1))
    # A gene whose probe failed at either end has shown nothing.
    turn = np.where(old.is_held | new.is_held, times(hessian, move), turn)
    return bfgs_update(hessian, move, turn)
