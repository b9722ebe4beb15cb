"""Fits a weighted sum of terms to samples, drops the terms that earn nothing, and rounds the rest.

The weights are solved for exactly, which extends Keijzer's linear scaling to every term. Constants
inside the terms take Levenberg-Marquardt steps, after each of which the weights are solved for
again: Golub and Pereyra's variable projection.
"""

import math
from typing import NamedTuple

import numpy as np

from pga.core.arrays import Bools, Floats, Ints
from pga.core.kernels.kernel import inline, kernel
from pga.operators.formulas.linear import least_useful, row_product, solve
from pga.spaces.nodes import interpret

# A step that halves the sum of squares is not counted among the few, so an exact fit is completed.
_FEW_STEPS, _MOST_STEPS = 4, 40
# A change of the sum of squares by less than this share is negligible.
_NEGLIGIBLE = 1e-4
# Sums of squares, as shares of that of the wanted values. Below the first, a fit is taken to be
# exact but for the digits that the table lacks. The second is the error of floating point.
_EXACT, _ROUNDING = 1e-10, 1e-28
_DIFFERENCE = 1e-7


class Model(NamedTuple):
    """A weighted sum of terms, and the samples that it is fitted to. A fit changes it in place."""

    #: A tree for each term.
    terms: Floats
    weights: Floats
    is_kept: Bools
    #: For each constant that is to be fitted, its row and its column in `terms`.
    free: Ints
    #: A row for each variable.
    inputs: Floats
    #: A row with each term's values, and a last one with the wanted values.
    columns: Floats


@kernel
def shorten(model: Model, costs: Ints, room: int) -> bool:
    """Drop the least useful terms until their `costs` fit in `room`. Returns whether any had to go.

    This comes first, since it also computes the terms' values.
    """
    _evaluate(model)
    lower, is_cut = solve(model.columns, model.is_kept, model.weights), False
    while True:
        total = 0
        for j in range(len(costs)):
            total += costs[j] * model.is_kept[j]
        if total <= room:
            return is_cut
        model.is_kept[least_useful(lower, model.is_kept, model.weights)[0]] = False
        lower, is_cut = solve(lower, model.is_kept, model.weights), True


@kernel
def descend(model: Model) -> float:
    """Fit the weights and the free constants, and return the sum of squares."""
    terms, is_kept, free, columns = model.terms, model.is_kept, model.free, model.columns
    count, samples, unknowns = len(terms), columns.shape[1], len(terms) + len(free)
    error, damping, slow_steps = _refit(model), 1e-4, 0
    least = _ROUNDING * row_product(columns, count, count)
    # The linearised problem, with a further sample for each constant that damps its step.
    system = np.zeros((unknowns + 1, samples + len(free)))
    steps, before, is_used = np.empty(unknowns), np.empty(len(free)), np.empty(unknowns, np.bool_)
    for _ in range(_MOST_STEPS if len(free) else 0):
        if slow_steps == _FEW_STEPS or not error > 0.01 * least:
            break
        for j in range(count + 1):
            for k in range(samples):
                system[j if j < count else unknowns, k] = columns[j, k]
        for j in range(unknowns):
            is_used[j] = is_kept[j if j < count else free[j - count, 0]]
        for n in range(len(free)):
            before[n] = terms[free[n, 0], free[n, 1]]
            slope = _differentiate(model, n, system[count + n, :samples])
            system[count + n, samples + n] = math.sqrt(damping) * slope
        solve(system, is_used, steps)
        for n in range(len(free)):
            terms[free[n, 0], free[n, 1]] += steps[count + n]
        were_kept, stepped = is_kept.copy(), _refit(model)
        slow_steps += not stepped < 0.5 * error
        if stepped <= error:
            error, damping, gain = stepped, 0.01 * damping, error - stepped
            if gain <= _NEGLIGIBLE * error:
                break
        else:
            for n in range(len(free)):
                terms[free[n, 0], free[n, 1]] = before[n]
            for j in range(count):
                is_kept[j] = were_kept[j]
            error, damping = _refit(model), max(100.0 * damping, 1e-6)
    return error


@kernel
def prune(model: Model, share: float) -> bool:
    """Drop the terms that lower the sum of squares by less than `share`, and tell if any went."""
    lower, is_pruned = solve(model.columns, model.is_kept, model.weights), False
    while True:
        term, added = least_useful(lower, model.is_kept, model.weights)
        error = lower[-1, -1] ** 2
        if term < 0 or not error + added <= tolerated(model.columns, error, share):
            return is_pruned
        model.is_kept[term] = False
        lower, is_pruned = solve(lower, model.is_kept, model.weights), True


@kernel
def is_exact(columns: Floats, error: float) -> bool:
    """Tell whether a sum of squares is so small that the table's last digits could explain it."""
    return error <= _EXACT * row_product(columns, len(columns) - 1, len(columns) - 1)


@kernel
def tolerated(columns: Floats, error: float, share: float) -> float:
    """Return the sum of squares allowed to a simpler formula: `share` more, or twice if exact."""
    floor = _ROUNDING * row_product(columns, len(columns) - 1, len(columns) - 1)
    return floor + error * (2.0 if is_exact(columns, error) else 1.0 + share)


@kernel
def round_constants(model: Model, error: float) -> None:
    """Round the weights and free constants to the fewest digits that keep the sum of squares.

    Each is rounded so that its last digit moves the formula's values by about as much as another's.
    """
    terms, weights, is_kept, free = model.terms, model.weights, model.is_kept, model.free
    columns = model.columns
    count, limit = len(terms), tolerated(columns, error, _NEGLIGIBLE)
    exact, slopes = np.empty(count + len(free)), np.empty(count + len(free))
    values = np.empty(columns.shape[1])
    for j in range(count):
        exact[j], slopes[j] = weights[j], math.sqrt(row_product(columns, j, j))
    for n in range(len(free)):
        exact[count + n] = terms[free[n, 0], free[n, 1]]
        slopes[count + n] = _differentiate(model, n, values)
    change = math.sqrt(row_product(columns, count, count))
    # The last round is finer than a float, and so restores the constants.
    for digits in range(1, 18):
        change = 0.1 * change if digits < 17 else 0.0
        if change * change > 1e4 * limit and not is_exact(columns, error):
            continue
        for j in range(count):
            weights[j] = _rounded(exact[j], change / slopes[j])
        for n in range(len(free)):
            terms[free[n, 0], free[n, 1]] = _rounded(exact[count + n], change / slopes[count + n])
        if len(free):
            _evaluate(model)
        total = 0.0
        for k in range(len(values)):
            residual = columns[count, k]
            for j in range(count):
                residual -= weights[j] * columns[j, k] if is_kept[j] else 0.0
            total += residual * residual
        if total <= limit:
            return


@inline
def _rounded(value: float, unit: float) -> float:
    """Round to a multiple of the greatest power of ten that is at most `unit`."""
    if not 1e-200 < unit < 1e200:
        return value
    power = 1.0
    while unit * power < 1.0:
        power *= 10.0
    if unit < 1.0:
        return np.rint(value * power) / power
    while 10.0 * power <= unit:
        power *= 10.0
    return np.rint(value / power) * power


@kernel
def _evaluate(model: Model) -> None:
    for j in range(len(model.terms)):
        if model.is_kept[j]:
            interpret(model.terms[j], model.inputs, model.columns[j])


@inline
def _refit(model: Model) -> float:
    """Solve for the weights that suit the present constants, and return the sum of squares."""
    _evaluate(model)
    return solve(model.columns, model.is_kept, model.weights)[-1, -1] ** 2


@kernel
def _differentiate(model: Model, n: int, slopes: Floats) -> float:
    """Fill in the sum's forward differences by free constant n, and return their norm."""
    j, at = model.free[n, 0], model.free[n, 1]
    if not model.is_kept[j]:
        return 0.0
    constant, total = model.terms[j, at], 0.0
    step = _DIFFERENCE * (abs(constant) if constant else 1.0)
    model.terms[j, at] = constant + step
    interpret(model.terms[j], model.inputs, slopes)
    model.terms[j, at] = constant
    for k in range(len(slopes)):
        slopes[k] = (slopes[k] - model.columns[j, k]) * (model.weights[j] / step)
        total += slopes[k] * slopes[k]
    return math.sqrt(total)
