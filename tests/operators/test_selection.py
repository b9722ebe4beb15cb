"""Formula and table numbers are those of Golub, Genetic algorithm, part two."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pga import InputError, Key, RunError
from pga.operators.selection import (
    CustomSelection,
    Proportional,
    Ranking,
    Tournament,
    Truncation,
    Uniform,
)
from pga.operators.survival import VACANT

ALPHA = 1e-4
DRAWS = 100_000
FITNESS = np.array([3.0, -4.0, 9.0, 0.5, -1.0, 20.0, 2.0, 7.0])
N = len(FITNESS)
FROM_BEST = stats.rankdata(FITNESS)
FROM_WORST = N + 1 - FROM_BEST


def proportional():
    """4.8, with fitness counted from the worst."""
    return (FITNESS.max() - FITNESS) / (FITNESS.max() - FITNESS).sum()


def linear(eta):
    """4.14."""
    return eta / N - 2 * (eta - 1) * (FROM_BEST - 1) / (N * (N - 1))


def truncated(best):
    """4.15."""
    return (best >= FROM_BEST) / best


def without_duplicates(k):
    """5.6."""
    return k / N * math.prod((FROM_WORST - j) / (N - j) for j in range(1, k))


def with_duplicates(k):
    """5.7."""
    return (FROM_WORST / N) ** k - ((FROM_WORST - 1) / N) ** k


# A selection, its formula, and the nearest mistake.
CLOSED_FORMS = {
    "roulette": (Proportional(), proportional(), linear(2)),
    "sus": (Proportional(kind="sus"), proportional(), linear(2)),
    "uniform": (Uniform(), np.full(N, 1 / N), linear(1.05)),
    "ranking-1": (Ranking(pressure=1), linear(1), linear(1.05)),
    "ranking-1.5": (Ranking(pressure=1.5), linear(1.5), linear(1.45)),
    "ranking-2": (Ranking(pressure=2), linear(2), with_duplicates(2)),
    "truncation": (Truncation(share=0.375), truncated(3), truncated(4)),
    "truncation-to-one": (Truncation(share=0.01), truncated(1), truncated(2)),
    **{
        f"{k}-with-duplicates": (Tournament(size=k), with_duplicates(k), without_duplicates(k))
        for k in (2, 3, 5)
    },
    **{
        f"{k}-without-duplicates": (
            Tournament(size=k, duplicates=False),
            without_duplicates(k),
            with_duplicates(k),
        )
        for k in (2, 3, N)
    },
}
every_selection = pytest.mark.parametrize("name", CLOSED_FORMS)


def table_of(seats):
    table = np.full(seats, VACANT)
    table[np.sort(np.random.default_rng(1).permutation(seats)[:N])] = np.arange(N)
    return table


def select(selection, fitness, count, seed=1):
    return selection.select(np.array(fitness, float), np.arange(len(fitness)), count, Key(seed))


def fits(rows, probabilities):
    counts, possible = np.bincount(rows, minlength=len(probabilities)), probabilities > 1e-12
    if counts[~possible].any() or possible.sum() == 1:
        return not counts[~possible].any()
    return stats.chisquare(counts[possible], len(rows) * probabilities[possible]).pvalue > ALPHA


@every_selection
@pytest.mark.parametrize("seats", [N, 6 * N])
def test_frequencies_match_the_closed_form_and_not_a_near_miss(name, seats):
    selection, right, wrong = CLOSED_FORMS[name]
    rows = selection.select(FITNESS, table_of(seats), DRAWS, Key(1))
    assert fits(rows, right)
    assert not fits(rows, wrong)


@every_selection
def test_mates_are_drawn_independently(name):
    selection, probabilities, _ = CLOSED_FORMS[name]
    rows = select(selection, FITNESS, DRAWS)
    couples = np.outer(probabilities, probabilities).ravel()
    assert fits(rows[::2] * N + rows[1::2], couples)


@pytest.mark.parametrize("count", [1, 7, 50])
def test_sus_counts_are_within_one_of_expectation_and_right_on_average(count):
    spins = [select(Proportional(kind="sus"), FITNESS, count, seed) for seed in range(400)]
    errors = np.array([np.bincount(rows, minlength=N) for rows in spins]) - count * proportional()
    assert abs(errors).max() < 1
    assert abs(errors.mean(axis=0)).max() < 4 * 0.5 / math.sqrt(len(spins))


@pytest.mark.parametrize(
    ("size", "intensity"), [(1, 0), (2, 0.56419), (3, 0.84628), (4, 1.02938), (5, 1.16296)]
)
def test_tournament_intensity_matches_table_4_1(size, intensity):
    fitness = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    chosen = fitness[select(Tournament(size=size), fitness, DRAWS)]
    assert -chosen.mean() == pytest.approx(intensity, abs=4 * stats.sem(chosen))


@pytest.mark.parametrize("size", [2, 3, 5])
def test_takeover_time_matches_formula_7_6(size):
    population, times = 1000, []
    for run in range(60):
        fitness, generations = np.arange(population, dtype=float), 0
        while np.ptp(fitness):
            generations += 1
            fitness = fitness[
                select(Tournament(size=size), fitness, population, 100 * run + generations)
            ]
        if fitness[0] == 0:  # the formula takes it that drift does not lose the best
            times.append(generations)
    expected = (math.log(population) + math.log(math.log(population))) / math.log(size)
    # The formula counts fractions of a generation, and stops with one other individual left.
    assert expected < np.mean(times) < expected + 1.2


@pytest.mark.parametrize("name", [name for name in CLOSED_FORMS if name not in ("roulette", "sus")])
def test_a_failure_is_chosen_as_often_as_the_worst_would_be(name):
    selection, probabilities, _ = CLOSED_FORMS[name]
    failed = np.where(FROM_WORST == 1, np.nan, FITNESS)
    assert fits(select(selection, failed, DRAWS), probabilities)


@pytest.mark.parametrize(
    ("fitness", "weights"),
    [
        ([np.nan, 0, 2, 3], [0, 3, 1, 0]),
        ([5, np.nan, 5], [1, 0, 1]),
        ([np.nan, np.nan], [1, 1]),
        ([-1.7e308, 0, 1.7e308], [2, 1, 0]),
        ([1e12, 1e12 + 1, 1e12 + 2], [2, 1, 0]),
    ],
)
@pytest.mark.parametrize("kind", ["roulette", "sus"])
def test_the_wheel_copes_with_failures_ties_and_extremes(kind, fitness, weights):
    assert fits(select(Proportional(kind=kind), fitness, 5000), np.divide(weights, sum(weights)))


@pytest.mark.parametrize("selection", [Tournament(size=3), Ranking(), Proportional()], ids=type)
def test_no_seat_is_favoured_on_a_plateau(selection):
    assert fits(select(selection, np.ones(N), DRAWS), np.full(N, 1 / N))


@pytest.mark.parametrize("kind", [Tournament, Ranking, Proportional, Truncation, Uniform])
def test_a_lone_individual_is_always_chosen(kind):
    assert_array_equal(select(kind(), [1.0], 4), [0, 0, 0, 0])


def test_a_tournament_without_duplicates_needs_enough_entrants():
    Tournament(size=4, duplicates=False).check(4)
    with pytest.raises(InputError, match="size: 4 different entrants"):
        Tournament(size=4, duplicates=False).check(3)


def test_a_users_selection_gets_a_copy_and_a_keyed_generator():
    def two_best(fitness, count, rng):
        best = fitness.argsort()[:2]
        fitness[:] = 0
        return rng.choice(best, count).tolist()

    selection, fitness = CustomSelection.of(two_best), FITNESS.copy()
    rows = selection.select(fitness, table_of(N), 1000, Key(1))
    assert fits(rows, truncated(2))
    assert_array_equal(fitness, FITNESS)
    assert_array_equal(rows, select(selection, FITNESS, 1000))


@pytest.mark.parametrize("given", [None, [0], [0, -1], [0, N], [0.0, 1.0], [True, False]])
def test_a_users_selection_must_return_indices(given):
    with pytest.raises(RunError, match=f"must return 2 indices below {N}"):
        select(CustomSelection.of(lambda *_: given), FITNESS, 2)
