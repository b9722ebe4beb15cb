from collections import Counter
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import pga
from pga.islands.policies import Emigrants, Replace, choose_emigrants, choose_replaced

KEY = pga.Key(3)
FITNESS = np.array([4, 1, np.nan, 9, 1, 10])  # whose mean is 5
quick = settings(derandomize=True, deadline=None, database=None)
fitness = st.lists(st.sampled_from([np.nan, -3.0, 0.0, 0.1, 2.0, 7.0]), min_size=1).map(np.array)


def replaced(policy, residents, arrivals, key=KEY):
    chosen = choose_replaced(policy, np.array(residents, float), np.array(arrivals, float), key)
    return [each.tolist() for each in chosen]


def assert_uniform(rows, expected):
    low, high = binom.interval(1 - 1e-6, len(rows), 1 / len(expected))
    assert set(rows) == expected
    assert all(low <= hits <= high for hits in Counter(rows).values())


def test_the_best_leave_and_ties_go_to_the_lower_row():
    assert choose_emigrants("best", FITNESS, 3, KEY).tolist() == [1, 4, 0]


@pytest.mark.parametrize(
    ("policy", "rows"), [("random", {0, 1, 3, 4, 5}), ("above-average", {0, 1, 4})]
)
def test_drawn_emigrants_are_uniform_over_those_who_may_leave(policy, rows):
    assert_uniform([choose_emigrants(policy, FITNESS, 1, KEY.at(n))[0] for n in range(1500)], rows)


@pytest.mark.parametrize(
    ("policy", "rows"), [("random", set(range(6))), ("below-average", {2, 3, 5})]
)
def test_drawn_places_are_uniform_over_those_who_may_be_replaced(policy, rows):
    assert_uniform([replaced(policy, FITNESS, [0], KEY.at(n))[1][0] for n in range(1500)], rows)


def test_the_worst_make_room_even_for_worse_migrants():
    assert replaced("worst", FITNESS, [50, 20]) == [[1, 0], [2, 5]]


def test_a_resident_wins_a_tie_in_competition():
    assert replaced("compete", [1, 5, 3], [3, 2, 9]) == [[1], [1]]


def test_an_island_of_equals_still_sends_and_admits():
    assert len(choose_emigrants("above-average", np.full(7, 0.1), 2, KEY)) == 2
    assert replaced("below-average", [0.1] * 7, [0, 0])[0] == [0, 1]


@quick
@given(st.sampled_from(get_args(Emigrants)), fitness, st.integers(0, 8))
def test_emigrants_are_distinct_and_never_failures(policy, values, count):
    rows = choose_emigrants(policy, values, count, KEY)
    assert len(set(rows)) == len(rows) <= count
    assert not np.isnan(values[rows]).any()
    if policy != "above-average":
        assert len(rows) == min(count, np.isfinite(values).sum())


@quick
@given(st.sampled_from(get_args(Replace)), fitness, fitness)
def test_the_best_migrants_get_the_places_and_a_failure_displaces_nobody(policy, own, arrivals):
    accepted, rows = replaced(policy, own, arrivals)
    assert len(set(accepted)) == len(accepted) == len(set(rows)) == len(rows)
    assert arrivals[accepted].tolist() == sorted(arrivals[np.isfinite(arrivals)])[: len(rows)]


@quick
@given(fitness, fitness)
def test_competition_keeps_the_best_of_residents_and_migrants(own, arrivals):
    accepted, rows = replaced("compete", own, arrivals)
    after = own.copy()
    after[rows] = arrivals[accepted]
    np.testing.assert_array_equal(np.sort(after), np.sort([*own, *arrivals])[: len(own)])


@pytest.mark.parametrize(
    ("rate", "count"), [(None, 2), (3, 3), (1.0, 1), (0.25, 5), (0.001, 1), (20, 20)]
)
def test_the_rate_is_a_count_or_a_share(rate, count):
    assert pga.Migration(rate=rate).migrants(20) == count


@pytest.mark.parametrize("rate", [0, -1, 2.5, 21, np.nan, "two", True])
def test_a_rate_that_is_neither_is_refused(rate):
    with pytest.raises(pga.InputError, match=r"^rate: "):
        pga.Migration(rate=rate).migrants(20)
