"""A classifier that learns in which region evaluations fail.

It is a support vector machine with the squared hinge loss and the Gaussian process's covariance.
That is a regression on labels of -1 and 1, which is fitted only to the points inside the margin.
Newton's method finds those in a few rounds (Chapelle, Training a support vector machine in the
primal). A regression on all points would place the edge less exactly, since far ones pull at it.
"""

import math
from typing import NamedTuple

import numpy as np

from pga.algorithms.model.gaussian_process import basis_of, covariances, weighted_sums
from pga.core.arrays import Bools, Floats
from pga.core.kernels.linear_algebra import back_substituted, cholesky, forward_substituted

# The amplitude of the covariance's smooth remainder, and the variance of the labels' noise.
_AMPLITUDE, _NOISE = 1.0, 0.01
_ROUNDS = 8


class FailureModel(NamedTuple):
    """A fitted classifier, with the fields of a `GaussianProcess` for its support vectors."""

    radius: float
    basis: Floats
    weights: Floats

    def levels(self, points: Floats) -> Floats:
        """Return a column that is positive where points likely fail. From -1 to 1 it is unsure."""
        return weighted_sums(
            covariances(points / self.radius, self.basis, _AMPLITUDE), self.weights
        )


def fit_failures(points: Floats, has_failed: Bools) -> FailureModel | None:
    """Return the classifier of these evaluations, or None unless some failed and some did not."""
    radius = math.sqrt(np.median((points * points).sum(axis=1)))
    if has_failed.all() or not has_failed.any() or not radius > 0:
        return None
    basis, labels = basis_of(points / radius), np.where(has_failed, 1.0, -1.0)
    prior = covariances(points / radius, basis, _AMPLITUDE)
    rows, model = np.arange(len(points)), None
    for _ in range(_ROUNDS):
        factor = prior.take(rows, 0).take(rows, 1)
        factor[np.diag_indices(len(rows))] += _NOISE + 1e-12 * factor.diagonal()
        if not len(rows) or not cholesky(factor):
            break
        weights = back_substituted(forward_substituted(labels[None, rows], factor)[0], factor)[None]
        model = FailureModel(radius, basis.take(rows, 1), weights)
        inside = np.flatnonzero(labels * weighted_sums(prior.take(rows, 1), weights)[:, 0] < 1)
        if np.array_equal(inside, rows):
            break
        rows = inside
    return model
