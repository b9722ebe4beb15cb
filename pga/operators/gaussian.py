"""A normal distribution that learns from ranked steps.

Equation numbers are those of Hansen, The CMA evolution strategy: a tutorial (2016). The covariance
is factored by Cholesky in place of an eigendecomposition, as Krause, Arbonès and Igel propose.
That is quicker, and needs no LAPACK, whose last bits differ between processors.

A step is z U, with z standard normal and U upper triangular. A diagonal matrix is held as one row.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernels.elementary import exp
from pga.core.kernels.kernel import inline, kernel, no_alloc
from pga.core.population import copy_row

# The limits of a gene's deviation, as a share of its range.
_NARROWEST, _WIDEST = 1e-100, 1 / 3
_LEAST_PIVOT = 1e-14


class Rates(NamedTuple):
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    #: The mean length of a standard normal vector.
    length: float


@lru_cache(maxsize=64)
def rates_for(n: int, offspring: int, is_diagonal: bool, is_active: bool) -> tuple[Floats, Rates]:
    """The weights, from the best offspring to the worst, and the rates of table 1."""
    raw = np.array([math.log((offspring + 1) / (2 * rank + 2)) for rank in range(offspring)])
    good, bad = raw[raw > 0], raw[raw < 0]
    mu_eff, mu_eff_bad = (each.sum() ** 2 / (each * each).sum() for each in (good, bad))
    # A diagonal has fewer entries to learn, and so learns faster (Ros and Hansen).
    haste = (n + 2) / 3 if is_diagonal else 1.0
    c_1 = haste * 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, haste * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
    c_sigma = (mu_eff + 2) / (n + mu_eff + 3)
    d_sigma = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    # 50 to 53: the last of these keeps the covariance positive definite.
    against = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    weights = np.where(raw > 0, raw / good.sum(), is_active * against * raw / -bad.sum())
    length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    return weights, Rates(*map(float, (mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, length)))


@kernel
def coloured(white: Floats, factor: Floats) -> Floats:
    """The steps of standard normal vectors."""
    steps = np.zeros(white.shape)
    for i in range(len(white)):
        step, z = steps[i], white[i]
        if len(factor) == 1:
            for j in range(len(z)):
                step[j] = z[j] * factor[0, j]
        else:
            _add_rows(step, z, factor)
    return steps


@no_alloc
@kernel
def place(points: Floats, steps: Floats, mean: Floats, sigma: float, spans: Floats) -> None:
    """Fill in the points that lie those steps from the mean."""
    for i in range(len(points)):
        for j in range(len(mean)):
            points[i, j] = mean[j] + steps[i, j] * (sigma * spans[j])


@no_alloc
@kernel
def hold_near(mean: Floats, limits: Floats, sigma: float, covariance: Floats) -> None:
    """Bring the mean to within a deviation of the bounds or, with a full covariance, a third.

    Held at the bound itself, it would be pushed against it for ever, and the path would grow. A
    full covariance would learn the mirrored or flat landscape outside, so it gets less room.
    """
    for j in range(len(mean)):
        low, high = limits[0, j], limits[1, j]
        variance = covariance[0, j] if len(covariance) == 1 else covariance[j, j] / 9
        margin = sigma * math.sqrt(variance) * (high - low)
        mean[j] = min(max(mean[j], low - margin), high + margin)


@kernel
def strays(genomes: Floats, lows: Floats, highs: Floats) -> Floats:
    """For each genome, the mean square of how far its genes lie outside, in their ranges."""
    squares = np.zeros(len(genomes))
    for i, genome in enumerate(genomes):
        for j in range(len(genome)):
            excess = max(lows[j] - genome[j], genome[j] - highs[j])
            if excess > 0:
                squares[i] += min(excess / (highs[j] - lows[j]), 1.0) ** 2 / len(genome)
    return squares


@kernel
def tamed(steps: Floats, factor: Floats) -> Floats:
    """The normal vectors of steps that were not drawn. Both are cut, in place, to a likely length.

    That is all it takes to learn from them safely (Hansen, Injecting external solutions).
    """
    white, n = steps.copy(), steps.shape[1]
    for i in range(len(steps)):
        z = white[i]
        for k in range(n):
            z[k] /= factor[0 if len(factor) == 1 else k, k]
            if len(factor) > 1:
                _add(z[k + 1 :], -z[k], factor[k, k + 1 :])
        cut = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / math.sqrt(_square(z)))
        for j in range(n):
            # A length that overflows leaves nothing to learn.
            z[j], steps[i, j] = (cut * z[j], cut * steps[i, j]) if cut > 0 else (0.0, 0.0)
    return white


@kernel
def follow(
    paths: Floats,
    steps: Floats,
    white: Floats,
    order: Ints,
    weights: Floats,
    rates: Rates,
    age: int,
) -> tuple[Floats, float, bool]:
    """Extend both evolution paths in place (43, 45).

    Returns the mean's step, the factor for σ (44), and whether the second path was held back.
    """
    n = steps.shape[1]
    shift, white_shift = np.zeros(n), np.zeros(n)
    for rank in range(len(weights) // 2):
        _add(shift, weights[rank], steps[order[rank]])
        _add(white_shift, weights[rank], white[order[rank]])
    _fade(paths[0], rates.c_sigma, math.sqrt(rates.mu_eff), white_shift)
    length = math.sqrt(_square(paths[0])) / rates.length
    warmth = math.sqrt(1.0 - (1.0 - rates.c_sigma) ** (2 * age + 2))
    is_held = length / warmth >= 1.4 + 2.0 / (n + 1)
    _fade(paths[1], rates.c_c, 0.0 if is_held else math.sqrt(rates.mu_eff), shift)
    return shift, exp(min(rates.c_sigma / rates.d_sigma * (length - 1.0), 1.0)), is_held


@kernel
def learn(
    before: Floats,
    path: Floats,
    steps: Floats,
    white: Floats,
    order: Ints,
    weights: Floats,
    rates: Rates,
    is_held: bool,
    drawn: int,
) -> Floats:
    """The next covariance (47). Only the first `drawn` rows may count against their direction."""
    n, c_1 = len(path), rates.c_1
    covariance = np.zeros(before.shape)
    kept = 1.0 - c_1 + (c_1 * rates.c_c * (2.0 - rates.c_c) if is_held else 0.0)
    vectors, shares, count = np.empty((len(weights) + 1, n)), np.empty(len(weights) + 1), 1
    shares[0] = c_1
    for j in range(n):
        vectors[0, j] = path[j]
    for rank in range(len(weights)):
        row, weight = order[rank], rates.c_mu * weights[rank]
        if weight > 0 or (weight < 0 and row < drawn):
            kept -= weight
            weight *= 1.0 if weight > 0 else n / (_square(white[row]) + 1e-12)  # 46
            copy_row(vectors, count, steps, row)
            shares[count], count = weight, count + 1
    _add_outers(covariance, shares[:count], vectors)
    for k in range(len(before)):
        _add(covariance[k], kept, before[k])
    return covariance


@kernel
def stretch_along(before: Floats, path: Floats) -> Floats:
    """CSA's next diagonal: a gene's step grows if its part of the path is longer than chance."""
    variances = np.empty(before.shape)
    for j in range(len(path)):
        surplus = abs(path[j]) / math.sqrt(2 / math.pi) - 1.0
        variances[0, j] = before[0, j] * exp(2.0 * surplus / (3 * len(path)))
    return variances


@kernel
def factorise(covariance: Floats, path: Floats, sigma: float) -> tuple[Floats, float, bool]:
    """The factor, the new σ, and whether the covariance is sound. That and `path` are rescaled.

    σ becomes the largest deviation, so nothing can drift until it overflows.
    """
    n, is_diagonal = len(path), len(covariance) == 1
    scales, largest = np.empty(n), 0.0
    for j in range(n):
        root = math.sqrt(max(covariance[0 if is_diagonal else j, j], 1e-300))
        deviation = min(max(sigma * root, _NARROWEST), _WIDEST)
        scales[j], largest = deviation / root, max(largest, deviation)
    for j in range(n):
        scales[j] /= largest
        path[j] *= scales[j]
    for k in range(len(covariance)):
        for j in range(n):
            covariance[k, j] *= scales[j] * scales[j if is_diagonal else k]
    factor = covariance.copy()
    if is_diagonal:
        for j in range(n):
            factor[0, j] = math.sqrt(max(factor[0, j], 1e-300))
        return factor, largest, True
    if cholesky(factor):
        return factor, largest, True
    # Rounding has won. Forgetting the correlations lets a search with no restarts go on.
    for k in range(n):
        variance = max(covariance[k, k], 1e-300)
        covariance[k], factor[k] = 0.0, 0.0
        covariance[k, k], factor[k, k] = variance, math.sqrt(variance)
    return factor, largest, False


@kernel
def cholesky(matrix: Floats) -> bool:
    """Turn a symmetric matrix into its factor. Says whether it was safely positive definite."""
    for k in range(len(matrix)):
        row, variance = matrix[k], matrix[k, k]
        for earlier in range(k):
            _add(row[k:], -matrix[earlier, k], matrix[earlier, k:])
        if not row[k] > _LEAST_PIVOT * variance:
            return False
        scale = 1.0 / math.sqrt(row[k])
        for j in range(len(row)):
            row[j] = row[j] * scale if j >= k else 0.0
    return True


@inline
def _add(total: Floats, weight: float, vector: Floats) -> None:
    for j in range(len(total)):
        total[j] += weight * vector[j]


@inline
def _add_rows(total: Floats, weights: Floats, rows: Floats) -> None:
    """As `_add` for each in turn, but with a quarter of the passes over `total`."""
    for k in range(0, len(weights) - 3, 4):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(len(total)):
            two = total[j] + a * rows[k, j] + b * rows[k + 1, j]
            total[j] = two + c * rows[k + 2, j] + d * rows[k + 3, j]
    for k in range(len(weights) & -4, len(weights)):
        _add(total, weights[k], rows[k])


@inline
def _add_outers(matrix: Floats, weights: Floats, vectors: Floats) -> None:
    if len(matrix) == 1:
        for i in range(len(weights)):
            for j in range(matrix.shape[1]):
                matrix[0, j] += weights[i] * vectors[i, j] * vectors[i, j]
        return
    column = np.empty(len(weights))
    for k in range(len(matrix)):
        for i in range(len(weights)):
            column[i] = weights[i] * vectors[i, k]
        _add_rows(matrix[k], column, vectors)


@inline
def _square(vector: Floats) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += vector[j] * vector[j]
    return total


@inline
def _fade(path: Floats, rate: float, weight: float, step: Floats) -> None:
    weight *= math.sqrt(rate * (2.0 - rate))
    for j in range(len(path)):
        path[j] = (1.0 - rate) * path[j] + weight * step[j]
