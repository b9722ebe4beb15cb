"""The simplification of formulas, against their values in NumPy."""

import numpy as np
import pytest

import pga
from pga.operators.formulas.algebra import expanded, nodes_of
from pga.spaces.nodes import BINARY, UNARY

SPACE = pga.Tree(["a", "b"], functions=BINARY + UNARY, size=199, depth=3)


def simplified(genome, can_subtract=True):
    halves = genome.reshape(2, -1)[:, : len(SPACE.decode(genome))]
    codes, constants, _ = zip(*nodes_of(expanded(*halves.tolist()), can_subtract), strict=True)
    return pga.Formula(np.array(codes + constants, float), SPACE.variables)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(a + 2) * (a - 2) + b - a * 0", "a * a + b - 4"),
        ("b * a - a * b", "0"),
        ("3 - a * a * 2 / a", "3 - 2 * a"),
        ("0 - a - b", "-1 * a - b"),
        ("a / b / b / sqrt(4)", "0.5 * a / (b * b)"),
        ("1 / (4 + 2 * a)", "0.5 / (a + 2)"),
        ("a / (b / (a + 1))", "a * a / b + a / b"),
        ("exp(a) * exp(a) / exp(b)", "exp(2 * a - b)"),
        ("exp(a) / exp(a)", "1"),
        ("sqrt(4 - 4 * a) + abs(-3 * b)", "2 * sqrt(1 - a) + 3 * abs(b)"),
    ],
)
def test_formulas_are_written_as_by_hand(text, expected):
    assert str(simplified(SPACE.encode(text)[0])) == expected


@pytest.mark.parametrize("can_subtract", [True, False])
def test_random_formulas_keep_their_values(can_subtract):
    (a, b), compared = np.random.default_rng(1).uniform(-2, 2, (2, 20)), 0
    for genome in SPACE.sample(400, pga.Key(1)):
        try:
            formula = simplified(genome, can_subtract)
        except (ArithmeticError, ValueError):
            continue
        with np.errstate(all="ignore"):
            before = SPACE.decode(genome)(a, b)
            after = np.broadcast_to(eval(str(formula), vars(np) | {"a": a, "b": b}), a.shape)
        is_tame = abs(before) < 1e6
        assert after[is_tame] == pytest.approx(before[is_tame], rel=1e-6, abs=1e-9)
        assert can_subtract or " - " not in str(formula)
        compared += is_tame.any()
    assert compared > 300


def test_a_formula_that_grows_exponentially_is_given_up():
    text = "a"
    for _ in range(30):
        text = f"(a + b) / (1 + {text})"
    with pytest.raises(OverflowError):
        simplified(SPACE.encode(text)[0])
