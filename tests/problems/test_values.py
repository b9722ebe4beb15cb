"""Whatever a function returns is a number or a failure, and never a guess."""

import sys
from decimal import Decimal

import numba
import numpy as np
import pytest

import pga
from pga.core.ordering import violation_of
from pga.problems.problem import Problem

BOX = pga.Real(-1, 1, size=3)
SHORT = {"algorithm": pga.DE(population=30), "stop": pga.Stop(generations=5), "seed": 1}
NAN = np.nan


class NAType:
    """Stands in for the type of `pandas.NA`."""

    def __float__(self):
        raise TypeError


class Tensor:
    """Stands in for a tensor that has a gradient, which NumPy cannot convert."""

    def __init__(self, values):
        self.tolist = lambda: values

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")


def masked(*values):
    """Mask the NaNs, with zeros beneath them."""
    return np.ma.array(np.nan_to_num(values), mask=np.isnan(values))


def evaluate(function, rows=2, **options):
    """Return the fitness of some genomes, and the failures."""
    problem = Problem(objective=function, on_error="worst", **options).resolved()
    return problem.load(BOX).evaluate(BOX.sample(rows, pga.Key(0)), np.arange(rows), pga.Key(0))[:2]


def outcome(value, **options):
    fitness, failures = evaluate(lambda x: value, 1, **options)
    return failures[0].cause if failures else fitness[0].tolist()


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        *((each, 2) for each in (2, np.uint8(2), np.float16(2), np.longdouble(2), Decimal(2))),
        *((each, 2) for each in (masked(2), [[2]], Tensor(2.0), [Tensor([2])], np.array(2, "O"))),
        *((each, 1) for each in (True, np.True_, np.array([True]))),
        *((each, "not-finite") for each in (np.ma.masked, masked(NAN), [masked(NAN)], -(10**400))),
        *((each, "not-finite") for each in (NAType(), np.array([NAType()]), Decimal("NaN"))),
        *((each, "bad-value") for each in (None, [], {2}, {"loss": 2}, iter([2]), Tensor(2j))),
        *((each, "bad-value") for each in ("2", b"2", bytearray(b"2"), np.str_("2"), 2 + 0j)),
        *((np.array([each], "O"), "bad-value") for each in (np.str_("2"), np.complex64(2j), "2")),
        *((each, "bad-value") for each in (np.timedelta64(2, "ns"), np.datetime64(2, "ns"))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_one_value(value, expected):
    assert outcome(value) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ((1, Tensor([2, 3])), [1, 2, 3]),
        (masked(1, 2, 3), [1, 2, 3]),
        (masked(1, NAN, 3), "not-finite"),
        ((1, masked(2, NAN)), "not-finite"),
        ([1, 2, np.ma.masked], "not-finite"),
        ([1, NAType(), 3], "not-finite"),
        ([1, None, 3], "bad-value"),
        ([1, "2", 3], "bad-value"),
    ],
)
def test_several_values(value, expected):
    assert outcome(value, objectives=3) == expected


@pytest.mark.parametrize(
    ("table", "objectives"),
    [
        (masked(1, NAN), 1),
        ([1, np.ma.masked], 1),
        (np.array([1, NAType()]), 1),
        (np.ma.array([1, None], mask=[0, 1]), 1),
        (Tensor([1, NAN]), 1),
        (masked([1, 1, 1], [1, NAN, 1]), 3),
        ([masked(1, 1, 1), masked(1, NAN, 1)], 3),
        ((masked(1, NAN), np.ones((2, 2))), 3),
    ],
)
def test_a_missing_value_fails_its_own_row_alone(table, objectives):
    fitness, failures = evaluate(lambda x: table, vectorized=True, objectives=objectives)
    assert np.all(fitness[0] == 1)
    assert [failure[:2] for failure in failures] == [(1, "not-finite")]


def test_a_masked_mean_does_not_win():
    def objective(x, missing):
        return missing if x[0] > 0.5 else 1 + x @ x

    nothing = np.ma.masked_invalid([NAN]).mean()
    result = pga.minimize(lambda x: objective(x, nothing), BOX, **SHORT)
    twin = pga.minimize(lambda x: objective(x, NAN), BOX, **SHORT)
    assert (result.fingerprint, result.failures) == (twin.fingerprint, twin.failures)
    assert result.fitness >= 1 <= result.failed


def test_a_masked_constraint_is_not_met():
    assert outcome(1.0, inequalities=lambda x: masked(-1, NAN)) == "not-finite"
    assert outcome((1.0, np.ma.masked), equalities=1) == "not-finite"


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: (1.0, x[0] < 2), {"inequalities": 1}),
        (lambda x: 1.0, {"inequalities": lambda x: [0.0, True]}),
        (lambda x: 1.0, {"equalities": lambda x: x < 2}),
        (lambda x: (x[:, 0], x[:, 0] < 2), {"inequalities": 1, "vectorized": True}),
        (lambda x: x[:, 0], {"inequalities": lambda x: x < 2, "vectorized": True}),
    ],
)
def test_true_counts_as_a_broken_constraint_with_one_warning(function, options, caplog):
    fitness, failures = evaluate(function, **options)
    assert not failures and violation_of(fitness).min() >= 1
    assert caplog.text.count("x[0] - 1 for x[0] ≤ 1") == 1


@pytest.mark.parametrize(
    ("function", "rows", "options"),
    [
        (lambda x: x.sum(axis=0), 3, {}),
        (lambda x: [x[:, 0], x[:, 1]], 2, {"objectives": 2}),
        (lambda x: np.array([x[:, 0], x[:, 1]]), 2, {"objectives": 2}),
        (lambda x: tuple(row[:2] for row in x), 2, {"objectives": 2}),
    ],
)
def test_a_shape_that_would_hide_the_wrong_axis_is_warned_of(function, rows, options, caplog):
    evaluate(function, 8 * rows, vectorized=True, block=rows, **options)
    assert caplog.text.count("along the wrong axis") == 1


def test_a_vectorised_function_is_called_once_for_each_block(caplog):
    calls = []
    evaluate(lambda x: calls.append(len(x)) or x.sum(axis=1), 8, vectorized=True, block=3)
    assert (calls, caplog.text) == ([3, 3, 2], "")


@pytest.mark.parametrize("function", [lambda x: x, np.squeeze, lambda x: x + 0 * x[1]])
def test_the_right_axis_passes_when_the_table_is_square(function):
    fitness, failures = evaluate(function, 3, vectorized=True, objectives=3)
    assert (fitness.tolist(), failures) == (BOX.sample(3, pga.Key(0)).tolist(), [])


@pytest.mark.slow
def test_a_compiled_function_does_not_lose_an_imaginary_part():
    assert evaluate(numba.njit(lambda x: x[0] + 1j))[1][0].cause == "bad-value"


@pytest.mark.parametrize(
    ("optimize", "value", "is_beyond"),
    [
        (pga.minimize, 1e308, True),
        (pga.maximize, -sys.float_info.max, True),
        (pga.maximize, 1e308, False),
        (pga.minimize, 8e307, False),
    ],
)
def test_a_huge_best_is_its_value_or_comes_with_a_warning(caplog, optimize, value, is_beyond):
    result = optimize(lambda x: value, BOX, **SHORT)
    assert (result.fitness != value) == is_beyond
    assert caplog.text.count("the worst that pga can store") == is_beyond


def test_a_huge_penalty_that_is_not_the_best_needs_no_warning(caplog):
    result = pga.minimize(lambda x: 1e308 if x[0] > 0 else x @ x, BOX, **SHORT)
    assert (result.failed, caplog.text) == (0, "")
