"""Built-in test functions. Each has its optimum at 0, except OneMax, whose optimum is its size."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from pga.core.arrays import Array, Floats
from pga.core.elementary import cos_pi, sin_pi
from pga.core.kernel import inline, kernel

# The largest value of x sin √|x| on [-500, 500], at x = 420.9687...
_SCHWEFEL_PEAK = 418.9828872724337
# Terms are computed for several short rows at once, to keep the vector units full.
_TERMS_AT_ONCE = 1024


@inline
def _total(terms: Floats, start: int, count: int) -> float:
    """A sum in four lanes. Its order is fixed here, so it is quick without being reordered."""
    a = b = c = d = 0.0
    row = terms[start : start + count]
    for k in range(count // 4):
        a, b, c, d = a + row[4 * k], b + row[4 * k + 1], c + row[4 * k + 2], d + row[4 * k + 3]
    for j in range(count - count % 4, count):
        a += row[j]
    return (a + b) + (c + d)


_SQUARE, _RASTRIGIN, _SCHWEFEL, _RIPPLE = range(4)


@kernel
def _sums(points: Floats, term: int) -> Floats:
    """For each row, the sum of one term over its genes."""
    count, size = points.shape
    rows_at_once = max(1, _TERMS_AT_ONCE // size)
    genes, terms, sums = points.ravel(), np.empty(rows_at_once * size), np.empty(count)
    for first in range(0, count, rows_at_once):
        rows = min(rows_at_once, count - first)
        x = genes[first * size : (first + rows) * size]
        if term == _SQUARE:
            for j in range(len(x)):
                terms[j] = x[j] * x[j]
        elif term == _RASTRIGIN:
            # 10 - 10 cos 2πx, in a form that does not cancel near the optimum.
            for j in range(len(x)):
                terms[j] = x[j] * x[j] + 20.0 * sin_pi(x[j]) ** 2
        elif term == _SCHWEFEL:
            for j in range(len(x)):
                terms[j] = _SCHWEFEL_PEAK - x[j] * sin_pi(math.sqrt(abs(x[j])) * (1 / math.pi))
        else:
            for j in range(len(x)):
                terms[j] = 2.0 * sin_pi(x[j]) ** 2  # 1 - cos 2πx
        for row in range(rows):
            sums[first + row] = _total(terms, row * size, size)
    return sums


def sphere(points: Floats) -> Floats:
    return _sums(points, _SQUARE)


def rastrigin(points: Floats) -> Floats:
    return _sums(points, _RASTRIGIN)


def schwefel(points: Floats) -> Floats:
    return _sums(points, _SCHWEFEL)


def ackley(points: Floats) -> Floats:
    return _ackley(_sums(points, _SQUARE), _sums(points, _RIPPLE), points.shape[1])


@kernel
def _ackley(squares: Floats, ripples: Floats, size: int) -> Floats:
    values = np.empty_like(squares)
    for i in range(len(values)):
        funnel = math.expm1(-0.2 * math.sqrt(squares[i] / size))
        values[i] = 0.0 - 20.0 * funnel - math.e * math.expm1(-ripples[i] / size)
    return values


@kernel
def rosenbrock(points: Floats) -> Floats:
    values, terms = np.empty(len(points)), np.empty(points.shape[1] - 1)
    for i, x in enumerate(points):
        for j in range(len(terms)):
            terms[j] = 100.0 * (x[j + 1] - x[j] * x[j]) ** 2 + (x[j] - 1.0) ** 2
        values[i] = _total(terms, 0, len(terms))
    return values


@kernel
def griewank(points: Floats) -> Floats:
    size = points.shape[1]
    values, scales, terms = np.empty(len(points)), np.empty(size), np.empty(size)
    for j in range(size):
        scales[j] = 1.0 / (math.pi * math.sqrt(j + 1.0))
    for i, x in enumerate(points):
        for j in range(size):
            terms[j] = cos_pi(x[j] * scales[j])
        product = 1.0
        for j in range(size):
            product *= terms[j]
            terms[j] = x[j] * x[j]
        values[i] = _total(terms, 0, size) / 4000.0 + (1.0 - product)
    return values


def onemax(points: Array) -> Floats:
    return points.sum(axis=1, dtype=np.float64)


class BuiltIn(NamedTuple):
    function: Callable[[Any], Floats]
    #: The space's keys that a user may leave out.
    space: dict[str, Any]
    direction: Literal["minimize", "maximize"] = "minimize"


def _cube(half_width: float) -> dict[str, Any]:
    return {"kind": "real", "low": -half_width, "high": half_width}


BUILT_INS = {
    "sphere": BuiltIn(sphere, _cube(5.12)),
    "rastrigin": BuiltIn(rastrigin, _cube(5.12)),
    "rosenbrock": BuiltIn(rosenbrock, _cube(30.0)),
    "schwefel": BuiltIn(schwefel, _cube(500.0)),
    "ackley": BuiltIn(ackley, _cube(32.768)),
    "griewank": BuiltIn(griewank, _cube(600.0)),
    "onemax": BuiltIn(onemax, {"kind": "binary"}, "maximize"),
}
