"""The local search of symbolic regression: each formula is simplified, and its constants fitted."""

import math
from contextlib import suppress
from copy import deepcopy

import numpy as np

from pga.core.arrays import Floats
from pga.operators.formulas import nonlinear
from pga.operators.formulas.algebra import Sum, Term, add, expanded, nodes_of, nodes_to_fit, size_of
from pga.operators.formulas.nonlinear import Model
from pga.spaces.nodes import mean_squared_error
from pga.spaces.tree import TreeWithSamples

# Besides its own nodes, a term needs a weight, a product and a sum. The constant needs only a sum.
_NODES_TO_JOIN = 3


def fit_formulas(trees: Floats, space: TreeWithSamples) -> None:
    """Replace each tree by its simplified and fitted form, in place.

    A tree stays as it is if it divides by zero, or is too long once it is multiplied out.
    """
    fitted: dict[bytes, Floats] = {}
    for tree in trees:
        if (bred := tree.tobytes()) not in fitted:
            fitted[bred] = tree
            with suppress(ArithmeticError, ValueError):
                tree[:] = _fitted(tree, space)
        tree[:] = fitted[bred]


def _fitted(tree: Floats, space: TreeWithSamples) -> Floats:
    # Short terms come first, since a term is dropped if it is a combination of earlier ones.
    terms = sorted({(): 1.0} | _sum_of(tree), key=size_of)
    model, lengths = _model(terms, space)
    costs = np.array([2, *(length + _NODES_TO_JOIN for length in lengths[1:])])
    is_cut = nonlinear.shorten(model, costs, space.size + 1)
    _fit(model)
    total: Sum = {}
    inner = set(model.free[:, 0].tolist())
    for j in model.is_kept.nonzero()[0].tolist():
        add(
            total,
            _sum_of(model.terms[j]) if j in inner else {terms[j]: 1.0},
            model.weights[j].item(),
        )
    codes, constants, _ = zip(*nodes_of(total, "-" in space.functions), strict=True)
    # Fifteen digits hide the rounding errors of folded constants, as in 3 * 0.1.
    constants = tuple(float(f"{each:.15g}") if each else 0.0 for each in constants)
    if len(codes) > space.size or not all(map(math.isfinite, constants)):
        return tree
    result = np.zeros(space.width)
    result[: len(codes)], result[space.size : space.size + len(codes)] = codes, constants
    # Brackets can hold more than the terms that there was room for.
    samples = space.samples_to_fit
    if is_cut and mean_squared_error(tree, *samples) < mean_squared_error(result, *samples):
        return tree
    return result


def _sum_of(tree: Floats) -> Sum:
    halves = tree.reshape(2, -1)
    return expanded(*halves[:, : np.count_nonzero(halves[0])].tolist())


def _model(terms: list[Term], space: TreeWithSamples) -> tuple[Model, list[int]]:
    """Return the model that has these terms, and the number of each one's nodes."""
    written = list(map(nodes_to_fit, terms))
    lengths = list(map(len, written))
    size = max(lengths)
    trees, free = np.zeros((len(terms), 2 * size)), []
    for j, nodes in enumerate(written):
        codes, constants, is_free = zip(*nodes, strict=True)
        trees[j, : len(nodes)], trees[j, size : size + len(nodes)] = codes, constants
        free += [(j, size + at) for at in range(len(nodes)) if is_free[at]]
    inputs, wanted = space.samples_to_fit
    columns = np.zeros((len(terms) + 1, len(wanted)))
    columns[-1] = wanted
    weights, is_kept = np.zeros(len(terms)), np.ones(len(terms), bool)
    places = np.array(free, np.int64).reshape(-1, 2)
    return Model(trees, weights, is_kept, places, inputs, columns), lengths


def _fit(model: Model) -> None:
    """Fit a model, drop its needless terms, and round its constants."""
    error, samples = nonlinear.descend(model), model.columns.shape[1]
    # By the Bayesian information criterion, a term must lower the sum of squares by this share.
    if nonlinear.prune(model, math.log(samples) / samples):
        error = nonlinear.descend(model)
    if len(model.free) and nonlinear.is_exact(model.columns, error):
        error = _drop_replaceable_terms(model, error)
    nonlinear.round_constants(model, error)


def _drop_replaceable_terms(model: Model, error: float) -> float:
    """Drop each term that others can replace once they are fitted anew, and return the error.

    That takes a fit for each term, so it is worth it only for a formula that may be the result.
    """
    for j in model.is_kept.nonzero()[0][::-1]:
        trial = deepcopy(model)
        trial.is_kept[j] = False
        if (without := nonlinear.descend(trial)) <= nonlinear.tolerated(model.columns, error, 0.0):
            error = without
            model.terms[:], model.weights[:] = trial.terms, trial.weights
            model.is_kept[:], model.columns[:] = trial.is_kept, trial.columns
    return error
