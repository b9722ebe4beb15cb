"""Gaussian process regression with a quadratic trend, on values that are warped to suit it.

Points come in coordinates in which the objective is expected to be about a sphere, centred on the
region of interest, and are scaled so that their median distance from the centre is 1. The prior
covariance of the values at u and v is

    10 (1 + u·v + |u|² |v|²)  +  (u·v)²  +  amplitude / (1 + |u - v|² / 2.5²).

The first term is a plane and a sphere, which few points determine. The second is any other
quadratic, and the third a smooth remainder. So the model needs no least number of points, and is
exact on a quadratic once it has enough. Each value also has independent noise, which grows with
the cube of the distance, as the error of a quadratic approximation does.

The amplitude, the noise and a Box-Cox transform of the values are chosen by marginal likelihood
(Rasmussen and Williams, Gaussian processes for machine learning, 5.4.1; Snelson, Rasmussen and
Ghahramani, Warped Gaussian processes).
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from pga.core.arrays import Floats
from pga.core.kernels.elementary import exp, log
from pga.core.kernels.kernel import inline, kernel
from pga.core.kernels.linear_algebra import (
    add_rows,
    add_scaled,
    back_substituted,
    cholesky,
    forward_substituted,
    squared_norm,
)

#: The decimal logarithms of the smooth remainder's amplitude and of the noise's variance.
Hyperparameters: TypeAlias = tuple[int, int]

FIRST_HYPERPARAMETERS: Hyperparameters = 0, -3
_MOVES = (1, 0), (0, -1), (-1, 0), (0, 1), (1, 1), (-1, -1)
_AMPLITUDES, _NOISES = range(-7, 7), range(-10, 2)

_TREND, _LENGTH, _NOISE_GROWTH = 10.0, 2.5, 10.0
# Keeps the covariance positive definite despite rounding, as a share of its diagonal.
_JITTER = 1e-13
# The power and the offset of each Box-Cox transform, for values that run from 0 and have a median
# of 1. The powers below 1 tame steep walls, and the squares make a cone into a bowl.
_WARPS = np.array(
    [
        *((1, 1), (0.5, 0.01), (0.5, 0.3), (0, 0.03), (0, 0.3), (0, 3), (-1, 1)),
        *((2, 0.1), (2, 1), (2, 5)),
    ]
)
_LARGEST_VALUE = 1e12


class GaussianProcess(NamedTuple):
    """A fitted model. Its predictions are warped, so they give the order of values and no more."""

    hyperparameters: Hyperparameters
    #: The median distance of the training points from the centre.
    radius: float
    #: The scaled training points as columns, with their squared lengths as a last row.
    basis: Floats
    #: The Cholesky factor of their prior covariance, and its inverse times the warped values.
    factor: Floats
    weights: Floats
    #: The error of predicting each value from those before it, over the prior's deviation for it.
    innovations: Floats

    def predict(self, points: Floats) -> Floats:
        """Return the posterior mean at each point."""
        return _weighted_sums(self._covariances(points, self.basis), self.weights)

    def error(self, points: Floats, latest: int) -> float:
        """Estimate the standard deviation of the errors that would misorder these points.

        An error that all of them share does not count. The estimate is calibrated on how well the
        `latest` training values were predicted from those before them.
        """
        prior = self._covariances(points, _basis_of(points / self.radius))
        explained = forward_substituted(self._covariances(points, self.basis), self.factor)
        explained -= explained.mean(axis=0)
        total = prior.trace() - prior.sum() / len(points) - (explained * explained).sum()
        variance = max(total / (len(points) - 1), 0.0) + 10.0 ** self.hyperparameters[1]
        # The mean absolute value of a standard normal number is √(2/π).
        scale = abs(self.innovations[-latest:]).mean() * math.sqrt(math.pi / 2)
        return scale * math.sqrt(variance)

    def _covariances(self, points: Floats, basis: Floats) -> Floats:
        return _covariances(points / self.radius, basis, 10.0 ** self.hyperparameters[0])


def fit(
    points: Floats, values: Floats, candidates: Iterable[Hyperparameters]
) -> GaussianProcess | None:
    """Return the likeliest model among the candidates, or None if there is nothing to model.

    Points are in the order of their evaluation, and all values are finite.
    """
    radius = math.sqrt(np.median((points * points).sum(axis=1)))
    rises = values - values.min()
    if not radius > 0 or not (spread := float(np.median(rises))) > 0:
        return None
    points = points / radius
    warped, log_slopes = _warped(np.minimum(rises, _LARGEST_VALUE * spread) / spread, _WARPS)
    basis, best, best_likelihood = _basis_of(points), None, -math.inf
    for amplitude, noise in candidates:
        factor = _covariances(points, basis, 10.0**amplitude)
        _add_noise(factor, basis[-1], 10.0**noise)
        if cholesky(factor):
            innovations = forward_substituted(warped, factor)
            likelihoods = _log_likelihoods(innovations, factor) + log_slopes
            if likelihoods[warp := likelihoods.argmax()] > best_likelihood:
                best, best_likelihood = (
                    ((amplitude, noise), factor, innovations[warp]),
                    likelihoods[warp],
                )
    if best is None:
        return None
    chosen, factor, errors = best
    return GaussianProcess(chosen, radius, basis, factor, back_substituted(errors, factor), errors)


def nearby(current: Hyperparameters, first: int, count: int) -> list[Hyperparameters]:
    """Return `current` and `count` of its neighbours, from number `first` on, in a fixed cycle.

    Each candidate costs a factorisation, so successive fits climb the likelihood a step at a time.
    """
    moves = (_MOVES[number % len(_MOVES)] for number in range(first, first + count))
    moved = ((current[0] + one, current[1] + other) for one, other in moves)
    return [current, *(each for each in moved if each[0] in _AMPLITUDES and each[1] in _NOISES)]


def _basis_of(points: Floats) -> Floats:
    basis = np.empty((points.shape[1] + 1, len(points)))
    basis[:-1], basis[-1] = points.T, (points * points).sum(axis=1)
    return basis


@kernel
def _covariances(points: Floats, basis: Floats, amplitude: float) -> Floats:
    """Return the prior covariance of each point with each point of a basis."""
    covariances, squares = np.zeros((len(points), basis.shape[1])), basis[-1]
    for i in range(len(points)):
        row, square = covariances[i], squared_norm(points[i])
        add_rows(row, points[i], basis)
        for j in range(len(row)):
            dot = row[j]
            distance = max(square + squares[j] - 2.0 * dot, 0.0) * (1.0 / _LENGTH**2)
            trend = _TREND * (1.0 + dot + square * squares[j]) + dot * dot
            row[j] = trend + amplitude / (1.0 + distance)
    return covariances


@kernel
def _add_noise(covariances: Floats, squares: Floats, noise: float) -> None:
    for k in range(len(squares)):
        growth = 1.0 + _NOISE_GROWTH * squares[k] * squares[k] * squares[k]
        covariances[k, k] += noise * growth + _JITTER * covariances[k, k]


@kernel
def _weighted_sums(rows: Floats, weights: Floats) -> Floats:
    sums = np.zeros(len(rows))
    for j in range(len(weights)):
        add_scaled(sums, weights[j], rows[:, j])
    return sums


@kernel
def _warped(values: Floats, warps: Floats) -> tuple[Floats, Floats]:
    """Return a row of values for each transform, and the logarithm of each one's Jacobian."""
    warped, log_slopes = np.empty((len(warps), len(values))), np.zeros(len(warps))
    for k in range(len(warps)):
        power, offset = warps[k, 0], warps[k, 1]
        median = _box_cox(log(1.0 + offset), power)
        for j in range(len(values)):
            logarithm = log(values[j] + offset)
            warped[k, j] = _box_cox(logarithm, power) - median
            log_slopes[k] += (power - 1.0) * logarithm
    return warped, log_slopes


@inline
def _box_cox(logarithm: float, power: float) -> float:
    return exp(power * logarithm) / power if power else logarithm


@kernel
def _log_likelihoods(innovations: Floats, factor: Floats) -> Floats:
    """Return each row's log likelihood, less a constant, at the prior's likeliest overall scale."""
    likelihoods, log_determinant = np.empty(len(innovations)), 0.0
    for k in range(len(factor)):
        log_determinant += log(factor[k, k])
    for i in range(len(innovations)):
        misfit = log(squared_norm(innovations[i]) + 1e-300)
        likelihoods[i] = -0.5 * len(factor) * misfit - log_determinant
    return likelihoods
