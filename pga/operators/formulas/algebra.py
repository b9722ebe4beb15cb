"""Rewrites a formula as a sum of products, and such a sum as a tree's nodes.

Products are multiplied out, like terms are collected and constants are folded, so a polynomial has
only one form. A constant that a term's coefficient could stand for is moved into it: 1 / (2x + 4)
becomes 0.5 / (x + 2), and exp(x + 1) becomes e exp(x). A fit then has no redundant constants.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from pga.spaces.formula import CODES
from pga.spaces.nodes import CONSTANT, FIRST_UNARY, FIRST_VARIABLE, UNARY

#: Factors in sorted order, each with its power. The constant term has none.
Term: TypeAlias = tuple[tuple["Factor", int], ...]
#: The coefficient of each term, which is never zero.
Sum: TypeAlias = dict[Term, float]
#: A node's code, its value if it is a constant, and whether a fit may change that value.
Node: TypeAlias = tuple[int, float, bool]

_PLUS, _MINUS, _TIMES, _OVER = (CODES[name] for name in "+-*/")
_EXP, _LOG, _SQRT, _ABS = (CODES[name] for name in ("exp", "log", "sqrt", "abs"))
# Stands for the brackets around a sum in a denominator.
_BRACKETS = 0
# In the arguments of these, the first term has the coefficient 1 or -1.
_SCALE_FREE = (_BRACKETS, _LOG, _SQRT, _ABS)
_FUNCTIONS: dict[int, Callable[[float], float]] = {
    CODES[name]: abs if name == "abs" else getattr(math, name) for name in UNARY
}
# Multiplying out can make a formula exponentially longer, so it is given up beyond these sizes.
_MOST_TERMS, _MOST_NODES = 24, 400


class Factor(NamedTuple):
    """A variable, a function of a sum, or a sum in a denominator."""

    #: Roughly the number of its nodes. Short factors are sorted first.
    size: int
    code: int
    argument: tuple[tuple[Term, float], ...] = ()


def expanded(codes: Sequence[float], constants: Sequence[float]) -> Sum:
    """Return the sum that equals a tree, whose nodes are given in prefix order.

    Raises `ArithmeticError` or `ValueError` if a constant part is undefined, or the sum too long.
    """
    stack: list[Sum] = []
    for code, constant in zip(map(int, codes[::-1]), constants[::-1], strict=True):
        if code == CONSTANT:
            stack.append({(): constant} if constant else {})
        elif code >= FIRST_VARIABLE:
            stack.append(_variable(code).copy())
        elif code >= FIRST_UNARY:
            stack.append(_applied(code, stack.pop()))
        elif code in (_PLUS, _MINUS):
            left, right = stack.pop(), stack.pop()
            stack.append(add(left, right, 1.0 if code == _PLUS else -1.0))
        else:
            left, right = stack.pop(), stack.pop()
            stack.append(_product(left, right if code == _TIMES else _reciprocal(right)))
    return stack[0]


def add(total: Sum, other: Sum, weight: float) -> Sum:
    """Add a multiple of `other` to `total`, in place, and return `total`."""
    for term, coefficient in other.items():
        if value := total.get(term, 0.0) + weight * coefficient:
            total[term] = value
        else:
            total.pop(term, None)
    return total


@lru_cache(256)
def _variable(code: int) -> Sum:
    return {((Factor(1, code), 1),): 1.0}


def _product(left: Sum, right: Sum) -> Sum:
    if len(left) * len(right) > _MOST_TERMS:
        raise OverflowError
    total: Sum = {}
    for one, weight in left.items():
        for other, coefficient in right.items():
            add(
                total, {_joined(one, other) if one and other else one or other: weight}, coefficient
            )
    return total


@lru_cache(4096)
def _joined(one: Term, other: Term) -> Term:
    """Multiply two terms. Their exponential functions become one."""
    powers: dict[Factor, int] = {}
    exponent: Sum = {}
    for factor, power in one + other:
        if factor.code == _EXP:
            add(exponent, dict(factor.argument), power)
        else:
            powers[factor] = powers.get(factor, 0) + power
    if exponent:
        powers[_factor(_EXP, exponent)] = 1
    return tuple(sorted(each for each in powers.items() if each[1]))


def _reciprocal(total: Sum) -> Sum:
    if not total:
        raise ZeroDivisionError
    term, scale = _ordered(total)[0]
    if len(total) > 1:
        return {((_factor(_BRACKETS, _divided(total, scale)), -1),): 1 / scale}
    inverse = tuple((factor, -power) for factor, power in term if factor.code != _BRACKETS)
    result = {_joined(inverse, ()): 1 / scale}
    for factor, power in term:
        for _ in range(-power if factor.code == _BRACKETS else 0):
            result = _product(result, dict(factor.argument))
    return result


def _applied(code: int, argument: Sum) -> Sum:
    """Apply a function to a sum, which it may change."""
    function = _FUNCTIONS[code]
    if not any(argument):
        return add({}, {(): 1.0}, function(argument.get((), 0.0)))
    if code == _EXP:
        scale = math.exp(argument.pop((), 0.0))
        return add({}, {((_factor(code, argument), 1),): 1.0}, scale)
    if code not in _SCALE_FREE:
        return {((_factor(code, argument), 1),): 1.0}
    first = _ordered(argument)[0][1]
    scale = first if code == _ABS else abs(first)
    term = ((_factor(code, _divided(argument, scale)), 1),)
    if code == _LOG:
        return add({term: 1.0}, {(): 1.0}, function(scale))
    return {term: function(scale)}


def _divided(total: Sum, divisor: float) -> Sum:
    return {term: coefficient / divisor for term, coefficient in total.items()}


def _factor(code: int, argument: Sum) -> Factor:
    size = sum(1 + size_of(term) for term in argument)
    if size > _MOST_NODES or not all(map(math.isfinite, argument.values())):
        raise OverflowError
    return Factor(size, code, tuple(_ordered(argument)))


def size_of(term: Term) -> int:
    """Estimate the number of a term's nodes."""
    return sum([(factor.size + 1) * abs(power) for factor, power in term])


def _ordered(total: Sum) -> list[tuple[Term, float]]:
    """Return the terms with their coefficients, from the longest to the constant."""
    return sorted(total.items(), key=lambda item: (-size_of(item[0]), item[0]))


def nodes_of(total: Sum, can_subtract: bool) -> list[Node]:
    """Write a sum in prefix order, with no factor 1 and with a positive term first."""
    return _written(_ordered(total), can_subtract)


def _written(terms: Iterable[tuple[Term, float]], can_subtract: bool) -> list[Node]:
    ordered = list(terms) or [((), 0.0)]
    first = next((k for k, (_, coefficient) in enumerate(ordered) if coefficient > 0), 0)
    ordered.insert(0, ordered.pop(first))
    signs: list[Node] = []
    operands: list[Node] = []
    for term, coefficient in ordered:
        is_subtracted = can_subtract and coefficient < 0 and bool(operands)
        if operands:
            signs.append((_MINUS if is_subtracted else _PLUS, 0.0, False))
        number = (CONSTANT, -coefficient if is_subtracted else coefficient, False)
        operands += _quotient(term, number, lambda each: _written(each.argument, can_subtract))
    return signs[::-1] + operands


def nodes_to_fit(term: Term, coefficient: Node = (CONSTANT, 1.0, False)) -> list[Node]:
    """Write a term in prefix order, with a free constant for each inner term that can use one."""
    return _quotient(term, coefficient, _argument_to_fit)


def _argument_to_fit(factor: Factor) -> list[Node]:
    nodes = [(_PLUS, 0.0, False)] * (len(factor.argument) - 1)
    for k, (term, coefficient) in enumerate(factor.argument):
        nodes += nodes_to_fit(
            term, (CONSTANT, coefficient, k > 0 or factor.code not in _SCALE_FREE)
        )
    return nodes


def _quotient(term: Term, coefficient: Node, write: Callable[[Factor], list[Node]]) -> list[Node]:
    """Write a term with its coefficient. `write` gives the nodes of a factor's argument."""
    above: list[list[Node]] = []
    below: list[list[Node]] = []
    for factor, power in term:
        nodes = [] if factor.code == _BRACKETS else [(factor.code, 0.0, False)]
        nodes += write(factor) if factor.argument else []
        (above if power > 0 else below).extend([nodes] * abs(power))
    if coefficient != (CONSTANT, 1.0, False) or not above:
        above.insert(0, [coefficient])
    if not below:
        return _multiplied(above)
    return [(_OVER, 0.0, False), *_multiplied(above), *_multiplied(below)]


def _multiplied(factors: list[list[Node]]) -> list[Node]:
    return [(_TIMES, 0.0, False)] * (len(factors) - 1) + [n for each in factors for n in each]
