"""The encoding of expression trees as rows of fixed width, and kernels to grow and evaluate them.

A row's first half holds the nodes' codes, in prefix order and then zeros. Its second half holds the
value of each node that is a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernels.kernel import inline, kernel
from pga.core.random import Purpose, below, stream, uniform

BINARY = ("+", "-", "*", "/")
UNARY = ("sin", "cos", "exp", "log", "sqrt", "abs", "tanh")
# Run files hold these codes. There is room for more functions below the first variable's.
EMPTY, CONSTANT, FIRST_BINARY, FIRST_UNARY, FIRST_VARIABLE = 0, 1, 10, 30, 100

_SAMPLES_AT_ONCE = 256


class PrimitiveSet(NamedTuple):
    """The functions and leaves that trees are built from."""

    #: The codes of the functions and of the leaves to draw from.
    functions: Ints
    leaves: Ints
    #: The range of constants.
    low: float
    high: float


@inline
def arity(code: float) -> int:
    return 0 if code < FIRST_BINARY or code >= FIRST_VARIABLE else 2 if code < FIRST_UNARY else 1


@inline
def end_of(tree: Floats, root: int) -> int:
    """Return the index after the last node of the subtree at `root`."""
    wanted = 1
    while wanted:
        wanted, root = wanted + arity(tree[root]) - 1, root + 1
    return root


@inline
def rounded(constant: float, primitives: PrimitiveSet) -> float:
    """Round a constant to about six digits of its range, for readability, and clip it to that."""
    scale, span = 1.0, primitives.high - primitives.low
    while 0.0 < span * scale < 1e5 and scale < 1e22:
        scale *= 10.0
    return min(max(np.rint(constant * scale) / scale + 0.0, primitives.low), primitives.high)


@kernel
def grow(
    tree: Floats, room: int, depth: int, is_full: bool, primitives: PrimitiveSet, draws: np.uint64
) -> None:
    """Build a random tree of at most `room` nodes in an empty row, by Koza's full or grow
    method."""
    size, functions, leaves = len(tree) // 2, primitives.functions, primitives.leaves
    # The depths of the nodes that are still wanted.
    depths, wanted, at = np.empty(size + 1, np.int64), 1, 0
    depths[0] = 0
    while wanted:
        level, wanted = depths[wanted - 1], wanted - 1
        code = functions[below(draws, 4 * at + 8, len(functions))]
        is_due = is_full or at == 0 or uniform(draws, 4 * at + 9) < 0.5
        if not (is_due and level < depth and at + 1 + wanted + arity(code) <= room):
            code = leaves[below(draws, 4 * at + 10, len(leaves))]
        if code == CONSTANT:
            share = uniform(draws, 4 * at + 11)
            tree[size + at] = rounded(
                primitives.low + share * (primitives.high - primitives.low), primitives
            )
        tree[at], at = code, at + 1
        for _ in range(arity(code)):
            depths[wanted], wanted = level + 1, wanted + 1


@kernel
def ramped(trees: Floats, deepest: int, primitives: PrimitiveSet, key: int) -> None:
    """Fill empty rows by ramped half-and-half: full and grown trees in turn, of every depth."""
    for slot in range(len(trees)):
        depth, draws = 1 + slot // 2 % deepest, stream(key, slot, Purpose.SAMPLE)
        grow(trees[slot], trees.shape[1] // 2, depth, slot % 2 == 0, primitives, draws)


@kernel
def interpret(tree: Floats, inputs: Floats, outputs: Floats) -> None:
    """Evaluate a tree on every sample, into `outputs`.

    `inputs` has a row for each variable and a column for each sample. Each node is applied to many
    samples at once.
    """
    size, length = len(tree) // 2, end_of(tree, 0)
    stack = np.empty((length // 2 + 1, min(_SAMPLES_AT_ONCE, len(outputs))))
    for first in range(0, len(outputs), _SAMPLES_AT_ONCE):
        count, top = min(_SAMPLES_AT_ONCE, len(outputs) - first), -1
        for at in range(length - 1, -1, -1):
            code = int(tree[at])
            top += 1 - arity(code)
            result = stack[top, :count]
            if code == CONSTANT:
                for k in range(count):
                    result[k] = tree[size + at]
            elif code >= FIRST_VARIABLE:
                for k in range(count):
                    result[k] = inputs[code - FIRST_VARIABLE, first + k]
            elif code < FIRST_UNARY:
                _combine(code - FIRST_BINARY, stack[top + 1], result)
            else:
                for k in range(count):
                    result[k] = _applied(code - FIRST_UNARY, result[k])
        for k in range(count):
            outputs[first + k] = stack[0, k]


@kernel
def mean_squared_error(tree: Floats, inputs: Floats, wanted: Floats) -> float:
    """Return the mean of the squared differences between a tree's values and the wanted ones."""
    outputs, total = np.empty(len(wanted)), 0.0
    interpret(tree, inputs, outputs)
    for k in range(len(wanted)):
        total += (outputs[k] - wanted[k]) ** 2
    return total / len(wanted)


@inline
def _combine(function: int, left: Floats, right: Floats) -> None:
    """Apply the function `BINARY[function]` to two vectors, and put the result in `right`."""
    if function < 2:
        for k in range(len(right)):
            right[k] = left[k] + (right[k] if function == 0 else -right[k])
    elif function == 2:
        for k in range(len(right)):
            right[k] = left[k] * right[k]
    else:
        for k in range(len(right)):
            right[k] = left[k] / right[k]


@inline
def _applied(function: int, x: float) -> float:
    """Return the function `UNARY[function]` of x."""
    if function < 2:
        return math.sin(x) if function == 0 else math.cos(x)
    if function < 4:
        return math.exp(x) if function == 2 else math.log(x)
    return math.sqrt(x) if function == 4 else abs(x) if function == 5 else math.tanh(x)
