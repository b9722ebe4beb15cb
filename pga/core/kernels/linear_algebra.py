"""Dense linear algebra that gives the same bits on every processor, which BLAS and LAPACK do not.

The inner loops add multiples of rows. Unlike dot products, those vectorise with no reordering.
"""

import math

from pga.core.arrays import Floats
from pga.core.kernels.kernel import inline, kernel

# A pivot below this share of its diagonal entry is rounding error.
_LEAST_PIVOT = 1e-14


@inline
def add_scaled(total: Floats, weight: float, vector: Floats) -> None:
    for j in range(len(total)):
        total[j] += weight * vector[j]


@inline
def add_rows(total: Floats, weights: Floats, rows: Floats) -> None:
    """Add each weighted row to `total`, four at a time to save passes over it."""
    for k in range(0, len(weights) - 3, 4):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(len(total)):
            two = total[j] + a * rows[k, j] + b * rows[k + 1, j]
            total[j] = two + c * rows[k + 2, j] + d * rows[k + 3, j]
    for k in range(len(weights) & -4, len(weights)):
        add_scaled(total, weights[k], rows[k])


@inline
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total


@inline
def squared_norm(vector: Floats) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += vector[j] * vector[j]
    return total


@kernel
def cholesky(matrix: Floats) -> bool:
    """Overwrite a symmetric matrix with its upper Cholesky factor.

    Returns False, with the work half done, if the matrix is not safely positive definite.
    """
    for k in range(len(matrix)):
        row, variance = matrix[k], matrix[k, k]
        rest = row[k:]
        for i in range(0, k - 3, 4):
            a, b, c, d = matrix[i, k:], matrix[i + 1, k:], matrix[i + 2, k:], matrix[i + 3, k:]
            p, q, r, s = a[0], b[0], c[0], d[0]
            for j in range(len(rest)):
                rest[j] = rest[j] - p * a[j] - q * b[j] - r * c[j] - s * d[j]
        for i in range(k & -4, k):
            add_scaled(rest, -matrix[i, k], matrix[i, k:])
        if not row[k] > _LEAST_PIVOT * variance:
            return False
        scale = 1.0 / math.sqrt(row[k])
        for j in range(len(row)):
            row[j] = row[j] * scale if j >= k else 0.0
    return True


@kernel
def forward_substituted(rows: Floats, factor: Floats) -> Floats:
    """Solve z U = b for each row b, where U is upper triangular."""
    solved = rows.copy()
    for k in range(len(factor)):
        for i in range(len(solved)):
            solved[i, k] /= factor[k, k]
            add_scaled(solved[i, k + 1 :], -solved[i, k], factor[k, k + 1 :])
    return solved


@kernel
def back_substituted(vector: Floats, factor: Floats) -> Floats:
    """Solve U x = b for the vector b, where U is upper triangular."""
    solved = vector.copy()
    for k in range(len(factor) - 1, -1, -1):
        rest = solved[k]
        for j in range(k + 1, len(factor)):
            rest -= factor[k, j] * solved[j]
        solved[k] = rest / factor[k, k]
    return solved
