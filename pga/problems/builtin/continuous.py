"""Built-in test functions."""

import math
from functools import partial
from typing import Any

import numpy as np

from pga.core.arrays import Floats
from pga.core.errors import InputError
from pga.core.kernels.elementary import sin_pi, sin_pi_squared, use_widest_vectors
from pga.core.kernels.kernel import inline, kernel
from pga.problems.builtin.base import BuiltIn
from pga.problems.builtin.multiobjective import MULTIOBJECTIVE
from pga.spaces.space import Space

# The largest value of x sin √|x| on [-500, 500], at x = 420.9687...
_SCHWEFEL_PEAK = 418.9828872724337
# Terms are computed for several short rows at once, to keep the vector units full.
_TERMS_AT_ONCE = 1024


@inline
def _total(terms: Floats, start: int, count: int) -> float:
    """Sum `count` terms from `start` on, in four interleaved partial sums.

    That is quick, and fixes the order of the additions here, so the compiler need not change it.
    """
    a = b = c = d = 0.0
    for k in range(count // 4):
        at = np.uint64(start + 4 * k)  # unsigned, so that Numba does not test for a negative index
        a, b = a + terms[at], b + terms[at + np.uint64(1)]
        c, d = c + terms[at + np.uint64(2)], d + terms[at + np.uint64(3)]
    for j in range(start + count - count % 4, start + count):
        a += terms[np.uint64(j)]
    return (a + b) + (c + d)


_SQUARE, _RASTRIGIN, _SCHWEFEL, _RIPPLE = range(4)


@kernel
def _sums(term: int, points: Floats, sums: Floats) -> None:
    """Sum a function of one gene over each row. `term` chooses the function."""
    use_widest_vectors()
    count, size = points.shape
    rows_at_once = max(1, _TERMS_AT_ONCE // size)
    genes, terms = points.reshape(count * size), np.empty(rows_at_once * size)
    for first in range(0, count, rows_at_once):
        rows = min(rows_at_once, count - first)
        x = genes[first * size : (first + rows) * size]
        if term == _SQUARE:
            for j in range(len(x)):
                terms[j] = x[j] * x[j]
        elif term == _RASTRIGIN:
            # 10 - 10 cos 2πx, in a form that does not cancel near the optimum.
            for j in range(len(x)):
                terms[j] = x[j] * x[j] + 20.0 * sin_pi_squared(x[j])
        elif term == _SCHWEFEL:
            for j in range(len(x)):
                terms[j] = _SCHWEFEL_PEAK - x[j] * sin_pi(math.sqrt(abs(x[j])) * (1 / math.pi))
        else:
            for j in range(len(x)):
                terms[j] = 2.0 * sin_pi_squared(x[j])  # 1 - cos 2πx
        for row in range(rows):
            sums[first + row] = _total(terms, row * size, size)


def _ackley(points: Floats, values: Floats) -> None:
    ripples = np.empty_like(values)
    _sums(_SQUARE, points, values)
    _sums(_RIPPLE, points, ripples)
    _combine_ackley(values, ripples, points.shape[1])


@kernel
def _combine_ackley(values: Floats, ripples: Floats, size: int) -> None:
    for i, squares in enumerate(values):
        funnel = math.expm1(-0.2 * math.sqrt(squares / size))
        values[i] = 0.0 - 20.0 * funnel - math.e * math.expm1(-ripples[i] / size)


@kernel
def _rosenbrock(points: Floats, values: Floats) -> None:
    terms = np.empty(points.shape[1] - 1)
    for i, x in enumerate(points):
        for j in range(len(terms)):
            terms[j] = 100.0 * (x[j + 1] - x[j] * x[j]) ** 2 + (x[j] - 1.0) ** 2
        values[i] = _total(terms, 0, len(terms))


@kernel
def _griewank(points: Floats, values: Floats) -> None:
    size = points.shape[1]
    scales, terms = np.empty(size), np.empty(size)
    for j in range(size):
        scales[j] = 0.5 / (math.pi * math.sqrt(j + 1.0))
    for i, x in enumerate(points):
        for j in range(size):
            # The cosine from the half angle's sine, so that it is exactly 1 at the optimum.
            terms[j] = 1.0 - 2.0 * sin_pi_squared(x[j] * scales[j])
        product = 1.0
        for j in range(size):
            product *= terms[j]
            terms[j] = x[j] * x[j]
        values[i] = _total(terms, 0, size) / 4000.0 + (1.0 - product)


@kernel
def _lennard_jones(points: Floats, values: Floats) -> None:
    """Compute a cluster's energy, with three genes an atom, in units of a pair's well depth."""
    for i, x in enumerate(points):
        energy = 0.0
        for a in range(3, len(x) - 2, 3):
            for b in range(0, a, 3):
                square = (
                    (x[a] - x[b]) ** 2 + (x[a + 1] - x[b + 1]) ** 2 + (x[a + 2] - x[b + 2]) ** 2
                )
                attraction = 1.0 / max(square, 1e-20) ** 3
                energy += 4.0 * attraction * (attraction - 1.0)
        values[i] = energy


def _onemax(points: Floats, values: Floats) -> None:
    points.sum(axis=1, out=values)


def _in_atoms(space: Space, _: int) -> Space:
    """Refuse a space whose size is not three genes for each atom."""
    if space.width % 3:
        raise InputError(f"must be three times the number of atoms, not {space.width}.", "size")
    return space


def _cube(half_width: float) -> dict[str, Any]:
    return {"kind": "real", "low": -half_width, "high": half_width}


BUILT_INS = {
    "sphere": BuiltIn(partial(_sums, _SQUARE), _cube(5.12)),
    "rastrigin": BuiltIn(partial(_sums, _RASTRIGIN), _cube(5.12)),
    "rosenbrock": BuiltIn(_rosenbrock, _cube(30.0)),
    "schwefel": BuiltIn(partial(_sums, _SCHWEFEL), _cube(500.0)),
    "ackley": BuiltIn(_ackley, _cube(32.768)),
    "griewank": BuiltIn(_griewank, _cube(600.0)),
    "lennard-jones": BuiltIn(_lennard_jones, _cube(2.0), adapt=_in_atoms),
    "onemax": BuiltIn(_onemax, {"kind": "binary"}, "maximize"),
    **MULTIOBJECTIVE,
}
