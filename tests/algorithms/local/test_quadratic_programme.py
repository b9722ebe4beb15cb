"""The quadratic programme's solver, against the conditions of optimality and against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pga.algorithms.local.quadratic_programme import minimise_quadratic


def box(size, half=np.inf):
    return np.array([[-half] * size, [half] * size])


def test_random_programmes_meet_the_karush_kuhn_tucker_conditions():
    for seed in range(200):
        random = np.random.default_rng(seed)
        size, count = random.integers(1, 9), random.integers(0, 14)
        root = random.normal(size=(size + 1, size)) * 10 ** random.uniform(-1, 1, size)
        hessian, gradient = root.T @ root, 5 * random.normal(size=size)
        scales = 10 ** random.uniform(-6, 6, count)
        rows = random.normal(size=(count, size)) * scales[:, None]
        inside = rows @ random.uniform(-1, 1, size)
        below = random.choice([0, 1, np.inf], count, p=[0.1, 0.3, 0.6])
        limits = inside + scales * [-below, np.minimum(below, random.random(count))]

        x, multipliers = minimise_quadratic(hessian, gradient, rows, limits, box(size, 1.0))

        under, over = (rows @ x - limits) / scales
        assert (under > -1e-7).all() and (over < 1e-7).all() and (abs(x) <= 1).all()
        assert_allclose(over[multipliers > 0], 0, atol=1e-7)
        assert_allclose(under[multipliers < 0], 0, atol=1e-7)
        slope = gradient + hessian @ x + multipliers @ rows
        assert_allclose(slope[abs(x) < 1], 0, atol=1e-6)
        assert (slope * x < 1e-6).all()


@pytest.mark.parametrize("seed", range(5))
def test_contradictory_equations_are_met_by_least_squares_within_the_bounds(seed):
    lsq_linear = pytest.importorskip("scipy.optimize").lsq_linear
    random = np.random.default_rng(seed)
    rows, wanted = random.normal(size=(7, 3)), 3 * random.normal(size=7)
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    found = minimise_quadratic(np.eye(3), np.zeros(3), rows, np.array([wanted] * 2), box(3, 1.0))
    assert_allclose(found.point, lsq_linear(rows, wanted, (-1, 1), "bvls").x, atol=1e-3)


def test_a_row_of_zeros_is_ignored_and_a_saddle_is_refused():
    rows, limits = np.zeros((1, 2)), np.array([[1.0], [2.0]])
    assert_allclose(minimise_quadratic(np.eye(2), np.ones(2), rows, limits, box(2)).point, -1)
    assert minimise_quadratic(np.diag([1.0, -1.0]), np.ones(2), rows, limits, box(2)) is None
