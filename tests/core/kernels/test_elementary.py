import math

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from pga.core.kernels.elementary import cos_pi, exp, log, sin_pi

EPSILON = np.finfo(float).eps
SIN_PI, COS_PI, EXP, LOG = range(4)


@numba.njit
def _each(function, xs, ys):
    for i in range(len(xs)):
        if function == SIN_PI:
            ys[i] = sin_pi(xs[i])
        elif function == COS_PI:
            ys[i] = cos_pi(xs[i])
        elif function == EXP:
            ys[i] = exp(xs[i])
        else:
            ys[i] = log(xs[i])


def values(function, xs):
    ys = np.empty(len(xs))
    _each(function, np.array(xs, float), ys)
    return ys


def spread(low, high):
    return np.random.default_rng(1).uniform(low, high, 20_000)


def test_sine_has_a_small_relative_error_down_to_tiny_angles():
    xs = np.concatenate([spread(-0.5, 0.5), 10 ** spread(-300, -1)])
    assert_allclose(values(SIN_PI, xs), [math.sin(math.pi * x) for x in xs], rtol=4 * EPSILON)


@pytest.mark.parametrize(("ours", "in_degrees"), [(SIN_PI, special.sindg), (COS_PI, special.cosdg)])
def test_sine_and_cosine_stay_accurate_after_many_turns(ours, in_degrees):
    xs = np.rint(spread(-1e6, 1e6) * 2**20) / 2**20  # so that 180 x is exact
    assert_allclose(values(ours, xs), in_degrees(180 * xs), rtol=0, atol=4 * EPSILON)


def test_whole_and_half_turns_give_exact_zeros():
    whole = np.array([-1e300, -3, 0, 1, 2, 2.0**53])
    assert_array_equal(values(SIN_PI, whole), 0)
    assert_array_equal(values(COS_PI, whole[1:-1] + 0.5), 0)


def test_exponential_matches_the_c_library():
    xs = np.concatenate([spread(-700, 700), spread(-1, 1), spread(-1e-9, 1e-9)])
    assert_allclose(values(EXP, xs), [math.exp(x) for x in xs], rtol=3 * EPSILON)


def test_exponential_neither_overflows_nor_vanishes():
    expected = [math.exp(-700)] * 2 + [math.exp(700)] * 2
    assert_allclose(values(EXP, [-np.inf, -800, 800, np.inf]), expected, rtol=3 * EPSILON)


def test_logarithm_matches_the_c_library():
    xs = np.concatenate([10 ** spread(-307, 308), spread(0.5, 2), 1 + spread(-1e-12, 1e-12)])
    assert_allclose(values(LOG, xs), [math.log(x) for x in xs], rtol=3 * EPSILON)


def test_exponential_and_logarithm_are_exact_where_they_meet_the_axes():
    assert (values(EXP, [0])[0], values(LOG, [1])[0]) == (1, 0)


@pytest.mark.parametrize("function", [SIN_PI, COS_PI, EXP, LOG])
def test_a_value_has_the_same_bits_alone_as_in_a_long_loop(function):
    xs = spread(0.01, 50)[:200]
    assert_array_equal(values(function, xs), [values(function, [x])[0] for x in xs])
