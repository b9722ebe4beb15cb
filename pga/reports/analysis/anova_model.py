"""A Gaussian process that models an output over the whole space, for sensitivity analysis.

Its kernel is the ANOVA kernel, a product of `1 - w + w * exp(-d² / 2l²)` over the parameters. A
small weight `w` makes a parameter's effect additive, so that what a cluster of evaluations shows
of it carries over to the rest of the space. With every weight at 1 it is the usual Gaussian kernel.

The search's own Gaussian process is local and must repeat bit for bit. This one learns two
hyperparameters for each parameter, and is free to use BLAS.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pga.core.arrays import Bools, Floats

# The hyperparameters are learned from this many points, since each step costs their cube.
_TUNING_POINTS = 200
_STEPS = 50
# Normal priors, as (mean, deviation), on the weights' logits and the logarithms of the others.
_WEIGHT_PRIOR, _LENGTH_PRIOR, _NOISE_PRIOR = (-1.0, 3.0), (-1.0, 1.0), (-7.0, 6.0)
# This share of the variance is always taken for noise, which keeps the kernel matrix invertible.
_LEAST_NOISE = 1e-8


@dataclass(frozen=True)
class AnovaModel:
    """A fitted model. Points have coordinates from 0 to 1, and values a deviation near 1."""

    points: Floats
    #: For each parameter, whether any two of its values are equally far apart.
    is_unordered: Bools
    weights: Floats
    lengths: Floats
    #: The inverse of the kernel matrix, and its product with the values.
    inverse: Floats
    coefficients: Floats
    #: The variance by which the kernel is multiplied.
    amplitude: float

    @classmethod
    def fit(cls, points: Floats, values: Floats, is_unordered: Bools) -> Self:
        """Fit a model. The first points should be the most widely spread."""
        first = points[:_TUNING_POINTS].T
        squares = np.array(list(map(_squared_distances, first, first, is_unordered)))
        weights, lengths, _ = _most_probable(squares, values[:_TUNING_POINTS])
        kernel = np.ones((len(points), len(points)))
        for column, *settings in zip(points.T, is_unordered, weights, lengths, strict=True):
            kernel *= _factor(column, column, *settings)
        inverse = _inverse_with_noise(kernel, values)
        coefficients = inverse @ values
        amplitude = float(values @ coefficients / len(values))
        return cls(points, is_unordered, weights, lengths, inverse, coefficients, amplitude)

    def factor(self, parameter: int, coordinates: Floats) -> Floats:
        """Return one parameter's factor of the kernel, between `coordinates` and the points."""
        settings = self.is_unordered[parameter], self.weights[parameter], self.lengths[parameter]
        return _factor(coordinates, self.points[:, parameter], *settings)

    def variances(self, kernel: Floats) -> Floats:
        """Return the posterior variance at new points, given their rows of the kernel."""
        return self.amplitude * np.maximum(1 - ((kernel @ self.inverse) * kernel).sum(axis=1), 0)

    def left_out_errors(self) -> Floats:
        """Return the error at each point of a model that was fitted to all the other points."""
        return self.coefficients / np.diag(self.inverse)


def _squared_distances(some: Floats, others: Floats, is_unordered: bool) -> Floats:
    differences = some[:, None] - others
    return (differences != 0).astype(float) if is_unordered else differences**2


def _factor(
    some: Floats, others: Floats, is_unordered: bool, weight: float, length: float
) -> Floats:
    squares = _squared_distances(some, others, is_unordered)
    return 1 - weight + weight * np.exp(-0.5 * squares / length**2)


def _inverse_with_noise(kernel: Floats, values: Floats) -> Floats:
    """Add the most likely noise to a kernel matrix, and invert it.

    Points that lie closer than those of the tuning reveal ripples and cliffs. Unless these count
    as noise, the model swings wildly to follow them.
    """
    eigenvalues, vectors = np.linalg.eigh(kernel)
    spectra = np.maximum(eigenvalues, 0) + np.geomspace(_LEAST_NOISE, 10, 37)[:, None]
    amplitudes = ((values @ vectors) ** 2 / spectra).mean(axis=1)
    spectrum = spectra[np.argmin(np.log(amplitudes) + np.log(spectra).mean(axis=1))]
    return (vectors / spectrum) @ vectors.T


def _most_probable(squares: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    """Find the weights, lengths and noise of highest posterior density, by resilient propagation.

    `squares` holds a matrix of squared distances for each parameter.
    """
    count = len(squares)
    priors = [_WEIGHT_PRIOR] * count + [_LENGTH_PRIOR] * count + [_NOISE_PRIOR]
    means, deviations = np.array(priors).T
    guess, steps, previous = means.copy(), np.full(len(means), 0.3), np.zeros(len(means))
    guess[-1] = -3  # a start with much noise avoids the optimum that only interpolates
    for _ in range(_STEPS):
        slope = _likelihood_slope(squares, values, guess) - (guess - means) / deviations**2
        has_turned = slope * previous < 0
        steps = np.minimum(steps * np.where(has_turned, 0.5, 1.2), 1.0)
        previous = np.where(has_turned, 0, slope)
        guess = np.clip(guess + steps * np.sign(previous), means - 3 * deviations, 8)
    return _decoded(guess)


def _decoded(guess: Floats) -> tuple[Floats, Floats, float]:
    logits, logarithms = guess[:-1].reshape(2, -1)
    return 1 / (1 + np.exp(-logits)), np.exp(logarithms), _LEAST_NOISE + np.exp(guess[-1])


def _likelihood_slope(squares: Floats, values: Floats, guess: Floats) -> Floats:
    """Return the gradient of the log-likelihood, with the amplitude at its most likely value."""
    weights, lengths, noise = _decoded(guess)
    factors = np.empty_like(squares)
    for factor, square, weight, length in zip(factors, squares, weights, lengths, strict=True):
        np.exp(square * (-0.5 / length**2), out=factor)
        factor *= weight
        factor += 1 - weight
    kernel = factors.prod(axis=0)
    inverse = np.linalg.inv(kernel + noise * np.eye(len(values)))
    coefficients = inverse @ values
    # Rasmussen and Williams, equation 5.9: the slope with respect to each entry of the kernel.
    by_entry = np.outer(coefficients, coefficients * len(values) / (values @ coefficients))
    by_entry = (by_entry - inverse) / 2
    by_logarithm = by_entry * kernel
    by_weight, by_length = np.empty((2, len(weights)))
    for j, (factor, rest) in enumerate(zip(factors, 1 - weights, strict=True)):
        by_factor = by_logarithm / factor
        by_weight[j] = rest * (by_logarithm.sum() - by_factor.sum())
        by_length[j] = np.vdot(by_logarithm - rest * by_factor, squares[j]) / lengths[j] ** 2
    return np.concatenate([by_weight, by_length, [np.trace(by_entry) * (noise - _LEAST_NOISE)]])
