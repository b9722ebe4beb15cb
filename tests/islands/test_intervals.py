from collections import Counter

import numpy as np
import pytest
from scipy.stats import binom

import pga


def interval(value):
    return pga.Migration(interval=value).interval


def arrivals(value, **migration):
    """The generations at which each of three islands took in migrants."""
    log = pga.minimize(
        lambda x: float(x @ x),
        pga.Real(-5, 5, size=2),
        algorithm=pga.DE(population=8),
        islands=3,
        migration=pga.Migration(interval=value, **migration),
        stop=pga.Stop(generations=42),
        seed=1,
    ).migrations
    return [log["generation"][log["island"] == i].tolist() for i in range(3)]


@pytest.mark.parametrize("value", [10, 10.0, {"every": 10}])
def test_a_fixed_interval_migrates_at_its_multiples(value):
    assert arrivals(value) == [[10, 20, 30, 40]] * 3


def test_a_delay_counts_migrations():
    assert arrivals(10, delay=2) == [[30, 40]] * 3


@pytest.mark.parametrize("mean", [1, 2, 5])
def test_random_gaps_are_uniform_around_their_mean(mean):
    random = interval({"kind": "random", "every": mean})
    gaps = Counter(random.gap(n, pga.Key(1)) for n in range(3000))
    low, high = binom.interval(1 - 1e-6, 3000, 1 / (2 * mean - 1))
    assert sorted(gaps) == list(range(1, 2 * mean))
    assert all(low <= hits <= high for hits in gaps.values())


def test_all_islands_share_one_random_timetable():
    first, second, third = arrivals({"kind": "random", "every": 4})
    assert first == second == third
    assert len(set(np.diff(first))) > 1


def test_the_spread_is_the_standard_deviation_of_those_that_did_not_fail():
    fitness = np.array([2, 4, 4, 4, np.nan, 5, 5, 7, 9])  # whose deviation is 2
    assert interval({"kind": "spread", "below": 2.01}).allows_emigration(fitness)
    assert not interval({"kind": "spread", "below": 1.99}).allows_emigration(fitness)
    assert not interval({"kind": "spread", "below": 1e9}).allows_emigration(np.full(3, np.nan))


def test_migrants_leave_only_once_an_island_has_converged():
    assert arrivals({"kind": "spread", "below": 1e-300}) == [[]] * 3
    assert arrivals({"kind": "spread", "below": 1e9, "every": 20}) == [[20, 40]] * 3
    assert (
        3 < min(min(each, default=99) for each in arrivals({"kind": "spread", "below": 0.1})) < 42
    )


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0, "interval: must be at least 1"),
        (2.5, "interval: must be a whole number"),
        ("25", "interval: must be a whole number"),
        ("spread", "interval.below: is missing"),
        ({"kind": "spread", "below": 0}, "interval.below: must be above 0"),
        ({"kind": "radnom"}, 'Did you mean "random"'),
    ],
)
def test_a_bad_interval_is_refused_with_its_key(value, message):
    with pytest.raises(pga.InputError, match=message):
        interval(value)
