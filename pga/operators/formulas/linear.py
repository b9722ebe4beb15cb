"""Linear least squares by modified Gram-Schmidt, and the backward elimination of terms.

`columns` has a row with the values of each term, and a last row with the values to be fitted.
`is_kept` marks the terms that take part. No BLAS is used, so every processor gives the same bits.
"""

import math

import numpy as np

from pga.core.arrays import Bools, Floats
from pga.core.kernels.kernel import kernel

# A term is a combination of earlier ones if less than this share of its squared norm is its own.
_DEPENDENT = 1e-20


@kernel
def row_product(rows: Floats, i: int, j: int) -> float:
    """Return the dot product of two rows, from four partial sums that need not wait in turn."""
    a = b = c = d = 0.0
    count = rows.shape[1]
    for quarter in range(count // 4):
        k = 4 * quarter
        a += rows[i, k] * rows[j, k]
        b += rows[i, k + 1] * rows[j, k + 1]
        c += rows[i, k + 2] * rows[j, k + 2]
        d += rows[i, k + 3] * rows[j, k + 3]
    for k in range(count & -4, count):
        a += rows[i, k] * rows[j, k]
    return (a + b) + (c + d)


@kernel
def solve(columns: Floats, is_kept: Bools, weights: Floats) -> Floats:
    """Fill in the best weights, and unmark the terms that are undefined or depend on earlier ones.

    Returns the rows' coordinates in an orthonormal basis: a small lower triangular matrix that
    poses the same problem as `columns`. Its last entry is the norm of the residuals.
    """
    last, basis = len(columns) - 1, columns.copy()
    lower = np.zeros((last + 1, last + 1))
    for j in range(last + 1):
        if j < last and not is_kept[j]:
            continue
        whole = row_product(basis, j, j)
        for i in range(j):
            if is_kept[i]:
                lower[j, i] = along = row_product(basis, i, j)
                for k in range(basis.shape[1]):
                    basis[j, k] -= along * basis[i, k]
        own = row_product(basis, j, j)
        lower[j, j] = norm = math.sqrt(own)
        if j < last:
            is_kept[j] = own > _DEPENDENT * whole
            for k in range(basis.shape[1]):
                basis[j, k] *= 1.0 / norm
    for j in range(last - 1, -1, -1):
        rest = lower[last, j]
        for i in range(j + 1, last):
            rest -= lower[i, j] * weights[i] if is_kept[i] else 0.0
        weights[j] = rest / lower[j, j] if is_kept[j] else 0.0
    return lower


@kernel
def least_useful(lower: Floats, is_kept: Bools, weights: Floats) -> tuple[int, float]:
    """Return the term whose removal adds least to the sum of squares, and how much it adds.

    The arguments come from `solve`. With no term left, it returns -1 and infinity.
    """
    chosen, least, inverse = -1, math.inf, np.zeros(len(weights))
    for j in range(len(weights)):
        if not is_kept[j]:
            continue
        # The weight's variance is the squared norm of column j of the inverse of `lower`.
        variance = 0.0
        for i in range(j, len(weights)):
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= lower[i, k] * inverse[k]
            inverse[i] = rest / lower[i, i] if is_kept[i] else 0.0
            variance += inverse[i] * inverse[i]
        added = weights[j] * weights[j] / variance
        if chosen < 0 or added <= least:
            chosen, least = j, added
    return chosen, least
