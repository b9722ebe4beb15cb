import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import pga
from pga.problems.builtin.continuous import BUILT_INS


def ackley(x):
    funnel, ripples = np.sqrt(np.mean(x**2)), np.mean(np.cos(2 * np.pi * x))
    return 20 + np.e - 20 * np.exp(-0.2 * funnel) - np.exp(ripples)


def griewank(x):
    return 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


# The formula, each gene's value at the optimum, and the usual upper bound.
TEXTBOOK = {
    "sphere": (lambda x: x @ x, 0, 5.12),
    "rastrigin": (lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10), 0, 5.12),
    "rosenbrock": (optimize.rosen, 1, 30),
    "schwefel": (lambda x: np.sum(418.98288727243 - x * np.sin(abs(x) ** 0.5)), 420.968746, 500),
    "ackley": (ackley, 0, 32.768),
    "griewank": (griewank, 0, 600),
}
every_real_function = pytest.mark.parametrize("name", TEXTBOOK)


def evaluate(name, points):
    values = np.full(len(points), np.nan)
    BUILT_INS[name].function(np.array(points, float), values)
    return values


def sample(name, count, size):
    return np.random.default_rng(1).uniform(-1, 1, (count, size)) * TEXTBOOK[name][2]


@every_real_function
@pytest.mark.parametrize("size", [1, 2, 7, 32, 1030])
def test_values_match_the_textbook_formula(name, size):
    points = np.concatenate([sample(name, 75, size), sample(name, 75, size) / 100])
    expected = [TEXTBOOK[name][0](x) for x in points]
    assert_allclose(evaluate(name, points), expected, rtol=1e-11, atol=1e-12)


@every_real_function
def test_the_optimum_is_zero_and_lies_within_the_usual_bounds(name):
    _, optimum, bound = TEXTBOOK[name]
    assert BUILT_INS[name].space == {"kind": "real", "low": -bound, "high": bound}
    tolerance = 1e-10 if name == "schwefel" else 0  # its optimum is known to nine digits here
    assert 0 <= evaluate(name, np.full((1, 30), optimum))[0] <= tolerance
    assert (evaluate(name, optimum + 1e-3 * np.vstack([np.eye(30), -np.eye(30)])) > 1e-9).all()


@pytest.mark.parametrize(
    ("name", "first_term"), [("rastrigin", (1 + 20 * np.pi**2) * 1e-40), ("ackley", 4e-20)]
)
def test_values_next_to_the_optimum_follow_the_taylor_series(name, first_term):
    assert_allclose(evaluate(name, [[1e-20]]), first_term, rtol=1e-12)


@every_real_function
def test_a_value_does_not_depend_on_the_other_rows(name):
    points = sample(name, 100, 31)
    assert_array_equal(evaluate(name, points), [evaluate(name, [x])[0] for x in points])


def test_onemax_counts_ones_and_is_maximised():
    assert evaluate("onemax", [[0] * 300, [0, 1] * 150, [1] * 300]).tolist() == [0, 150, 300]
    assert BUILT_INS["onemax"].direction == "maximize"


def test_a_built_in_brings_its_bounds_to_a_run():
    result = pga.minimize("griewank", {"size": 3}, stop={"generations": 2}, seed=1)
    assert result.settings["space"]["high"] == 600
    assert result.fitness == pytest.approx(griewank(result.x))


def test_four_atoms_at_their_ideal_distance_have_six_bonds():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 2 ** (1 / 6) / 8**0.5
    assert evaluate("lennard-jones", [corners.ravel()]) == pytest.approx([-6])


# Distance genes at their best, and what then holds on the front.
FRONTS = {
    "zdt1": (0, lambda f: f[:, 1] + f[:, 0] ** 0.5),
    "zdt2": (0, lambda f: f[:, 1] + f[:, 0] ** 2),
    "zdt3": (0, lambda f: f[:, 1] + f[:, 0] ** 0.5 + f[:, 0] * np.sin(10 * np.pi * f[:, 0])),
    "zdt4": (0, lambda f: f[:, 1] + f[:, 0] ** 0.5),
    "zdt6": (0, lambda f: f[:, 1] + f[:, 0] ** 2),
    "dtlz1": (0.5, lambda f: 2 * f.sum(1)),
    **{f"dtlz{n}": (0.5 * (n != 6), lambda f: (f**2).sum(1)) for n in range(2, 7)},
    "dtlz7": (0, lambda f: (f[:, 2] + (f * (1 + np.sin(3 * np.pi * f)))[:, :2].sum(1)) / 6),
}


@pytest.mark.parametrize("name", FRONTS)
def test_trade_offs_have_their_published_fronts(name):
    known, (best, one) = BUILT_INS[name], FRONTS[name]
    points = np.random.default_rng(1).random((20, known.space["size"]))
    known.function(points, behind := np.empty((20, known.objectives[0])))
    points[:, known.objectives[0] - 1 :] = best
    known.function(points, front := np.empty_like(behind))
    assert_allclose(one(front), 1)
    assert (one(behind) > 1.01).all()


@pytest.mark.parametrize(
    ("name", "space", "message"),
    [
        ("lennard-jones", {"size": 10}, "space.size: must be three times"),
        ("dtlz2", {"size": 2}, "at least the 3 objectives"),
        ("sphere", pga.Tree(), "space.kind: this objective takes only real, integer and binary"),
    ],
)
def test_a_space_that_does_not_fit_is_refused(name, space, message):
    with pytest.raises(pga.InputError, match=message):
        pga.minimize(name, space)
