"""A tree in the form that users get: a function that prints as a formula, and its parser."""

import ast
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pga.core.arrays import Floats
from pga.core.errors import InputError
from pga.settings.types import shown
from pga.spaces import nodes
from pga.spaces.nodes import BINARY, CONSTANT, FIRST_BINARY, FIRST_UNARY, FIRST_VARIABLE, UNARY

CODES = {name: FIRST_BINARY + n for n, name in enumerate(BINARY)}
CODES |= {name: FIRST_UNARY + n for n, name in enumerate(UNARY)}
_NAMES = {code: name for name, code in CODES.items()}
_OPERATORS = dict(zip((ast.Add, ast.Sub, ast.Mult, ast.Div), BINARY, strict=True))
# The precedence of each kind of term, from the lowest.
_SUM, _PRODUCT, _ATOM = range(3)


class Formula:
    """A genome of a `Tree` space, as the objective gets it and as `result.x` holds it.

    Call it with a number or an array for each variable, in order or by name. `str` gives Python
    that means the same with NumPy's functions, and `len` counts the nodes. Functions are not
    protected: `1 / 0` is infinite and `log(-1)` is NaN.

    Attributes
    ----------
    genome : ndarray
        The encoded tree.
    variables : sequence of str
        The names of the variables, in the order of a call's arguments.

    Examples
    --------
    >>> import pga
    >>> space = pga.Tree(["x", "y"])
    >>> formula = space.decode(space.encode("x * x + y")[0])
    >>> str(formula), len(formula)
    ('x * x + y', 5)
    >>> formula([1, 2, 3], y=1).tolist()
    [2.0, 5.0, 10.0]
    """

    def __init__(self, genome: Floats, variables: Sequence[str]) -> None:
        self.genome, self.variables = genome, variables

    def __len__(self) -> int:
        return int(np.count_nonzero(self.genome[: len(self.genome) // 2]))

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        """Evaluate the formula. Arrays are broadcast against each other, as in NumPy."""
        rest = self.variables[len(values) :]
        if len(values) > len(self.variables) or set(named) != set(rest):
            raise TypeError(f"The formula takes {', '.join(self.variables)}.")
        inputs = np.array(np.broadcast_arrays(*values, *map(named.__getitem__, rest)), np.float64)
        outputs = np.empty(inputs.shape[1:])
        nodes.interpret(self.genome, inputs.reshape(len(inputs), -1), outputs.reshape(-1))
        return outputs[()]

    def __repr__(self) -> str:
        codes, constants = self.genome.reshape(2, -1)[:, : len(self)].tolist()
        terms: list[tuple[str, int]] = []
        for code, constant in zip(map(int, codes[::-1]), constants[::-1], strict=True):
            if code == CONSTANT:
                terms.append((repr(constant).removesuffix(".0"), _ATOM))
            elif code >= FIRST_VARIABLE:
                terms.append((self.variables[code - FIRST_VARIABLE], _ATOM))
            elif code >= FIRST_UNARY:
                terms.append((f"{_NAMES[code]}({terms.pop()[0]})", _ATOM))
            else:
                precedence = _SUM if _NAMES[code] in "+-" else _PRODUCT
                # Floats do not add or multiply associatively, so brackets on the right stay.
                left = _bracketed(terms.pop(), precedence)
                right = _bracketed(terms.pop(), precedence + 1)
                right = f"({right})" if right.startswith("-") else right
                terms.append((f"{left} {_NAMES[code]} {right}", precedence))
        return terms[0][0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))


def _bracketed(term: tuple[str, int], precedence: int) -> str:
    """Return a term's text, in brackets if its precedence is below `precedence`."""
    return term[0] if term[1] >= precedence else f"({term[0]})"


def parse_formula(text: str, variables: Sequence[str]) -> list[tuple[int, float]]:
    """Parse a formula into each node's code and constant, in prefix order, without running it."""
    # Python normalises names.
    names = {unicodedata.normalize("NFKC", v): FIRST_VARIABLE + n for n, v in enumerate(variables)}
    try:
        return list(_prefix(ast.parse(text.strip(), mode="eval").body, names))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = str(error) if isinstance(error, InputError) else "it is malformed or too deep."
        raise InputError(f"{shown(text)} is no formula: {cause}") from None


def _prefix(node: ast.expr, variables: dict[str, int]) -> Iterator[tuple[int, float]]:
    """Yield the code and constant of each node of a Python expression, in prefix order."""
    match node:
        case ast.Constant(int(value) | float(value)) if abs(value) <= sys.float_info.max:
            yield CONSTANT, float(value)
        case ast.UnaryOp(ast.USub(), ast.Constant() as constant):
            yield CONSTANT, -next(_prefix(constant, variables))[1]
        case ast.Name(name) if name in variables:
            yield variables[name], 0.0
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            yield CODES[_OPERATORS[type(operator)]], 0.0
            yield from _prefix(left, variables)
            yield from _prefix(right, variables)
        case ast.Call(ast.Name(name), [argument], []) if name in UNARY:
            yield CODES[name], 0.0
            yield from _prefix(argument, variables)
        case _:
            raise InputError(
                f"{shown(ast.unparse(node))} is no variable, number or known function."
            )
