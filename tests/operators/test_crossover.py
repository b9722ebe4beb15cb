import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pga import Binary, Integer, Key, Real
from pga.operators.crossover import (
    SBX,
    Arithmetic,
    CustomCrossover,
    NPoint,
    OnePoint,
    UniformCrossover,
)

ALPHA = 1e-4
SIZE = 6
REAL, INTEGER, BINARY = Real(-50, 50, SIZE), Integer(-50, 50, SIZE), Binary(SIZE)


def users(first, second, rng):
    return np.where(rng.random(len(first)) < 0.3, second, first)


SWAPPING = [OnePoint(), NPoint(points=3), UniformCrossover(), CustomCrossover.of(users)]
every_crossover = pytest.mark.parametrize(
    ("crossover", "space"),
    [
        pytest.param(crossover, space, id=f"{crossover.kind}-{space.kind}")
        for crossover in [*SWAPPING, Arithmetic(), SBX(eta=2)]
        for space in (REAL, INTEGER, BINARY)
        if space.kind in crossover.spaces
    ],
)


def of_zeros_and_ones(crossover, space=REAL, pairs=10_000, rate=1.0, one=1):
    """Offspring of a parent of zeros and a parent of ones. Even rows start from the zeros."""
    genomes = np.array([[0] * space.width, [one] * space.width], space.dtype)
    slots = np.arange(2 * pairs)
    return crossover.cross(space, genomes, slots % 2, slots, rate, Key(1))


def are_equally_likely(patterns, expected):
    _, counts = np.unique(patterns, axis=0, return_counts=True)
    return len(counts) == expected and stats.chisquare(counts).pvalue > ALPHA


@every_crossover
def test_siblings_add_up_to_their_parents(crossover, space):
    genomes, slots = space.sample(200, Key(2)), np.arange(200)
    offspring = crossover.cross(space, genomes, slots, slots, 1.0, Key(1))
    assert offspring.dtype == space.dtype and (offspring != genomes).any()
    assert_allclose(offspring[::2] + offspring[1::2], genomes[::2] + genomes[1::2], atol=1e-11)
    assert_array_equal(genomes, space.sample(200, Key(2)))


@every_crossover
def test_a_row_does_not_depend_on_which_others_are_bred(crossover, space):
    genomes, parents = space.sample(40, Key(2)), Key(3).permutation(40)
    everyone = crossover.cross(space, genomes, parents, np.arange(40), 0.7, Key(1))
    slots = Key(4).permutation(40)[:15]
    some = crossover.cross(space, genomes, parents, slots, 0.7, Key(1))
    assert_array_equal(some, everyone[slots])


@every_crossover
def test_equal_parents_and_uncrossed_pairs_give_exact_copies(crossover, space):
    genomes, slots = space.sample(40, Key(2)), np.arange(40)
    twins = slots // 2
    assert_array_equal(crossover.cross(space, genomes, twins, slots, 1.0, Key(1)), genomes[twins])
    assert_array_equal(crossover.cross(space, genomes, slots, slots, 0.0, Key(1)), genomes)


@pytest.mark.parametrize("crossover", SWAPPING, ids=type)
@pytest.mark.parametrize("size", [1, 2, 9])
def test_swapping_makes_no_new_values(crossover, size):
    assert set(of_zeros_and_ones(crossover, Real(0, 1, size), pairs=50).flat) == {0, 1}


@pytest.mark.parametrize("rate", [0.1, 0.9])
def test_the_crossover_rate_is_for_each_pair(rate):
    last_genes = of_zeros_and_ones(OnePoint(), rate=rate)[:, -1]
    first, second = last_genes[::2] == 1, last_genes[1::2] == 0
    assert_array_equal(first, second)
    assert stats.binomtest(int(first.sum()), len(first), rate).pvalue > ALPHA


@pytest.mark.parametrize(
    ("crossover", "cuts"), [(OnePoint(), 1), (NPoint(), 2), (NPoint(points=4), 4)]
)
def test_every_set_of_cuts_is_equally_likely(crossover, cuts):
    offspring = of_zeros_and_ones(crossover)[::2]
    assert_array_equal(offspring[:, 0], 0)
    assert_array_equal(np.count_nonzero(np.diff(offspring), axis=1), cuts)
    assert are_equally_likely(offspring, math.comb(SIZE - 1, cuts))


def test_more_points_than_gaps_cut_every_gap():
    offspring = of_zeros_and_ones(NPoint(points=99), pairs=5)[::2]
    assert offspring.tolist() == [[0, 1, 0, 1, 0, 1]] * 5


def test_uniform_crossover_makes_every_mixture_equally_likely():
    assert are_equally_likely(of_zeros_and_ones(UniformCrossover())[::2], 2**SIZE)


def test_arithmetic_crossover_is_uniform_on_the_line_between_the_parents():
    offspring = of_zeros_and_ones(Arithmetic())[::2]
    assert_array_equal(np.ptp(offspring, axis=1), 0)
    assert stats.kstest(offspring[:, 0], "uniform").pvalue > ALPHA


@pytest.mark.parametrize("crossover", [Arithmetic(), SBX(eta=1)], ids=type)
@pytest.mark.parametrize("one", [7, -7])
def test_integer_offspring_are_the_real_ones_rounded(crossover, one):
    reals = of_zeros_and_ones(crossover, REAL, pairs=500, one=one)
    assert_array_equal(of_zeros_and_ones(crossover, INTEGER, pairs=500, one=one), np.rint(reals))


def spread_distribution(eta):
    """Of Deb and Agrawal's β: the distance between offspring, over that between parents."""
    return lambda beta: np.where(beta <= 1, beta ** (eta + 1) / 2, 1 - beta ** -(eta + 1) / 2)


@pytest.mark.parametrize("eta", [0, 2, 15])
def test_sbx_spreads_half_of_the_genes_by_the_published_law(eta):
    genes = of_zeros_and_ones(SBX(eta=eta))[::2]
    assert are_equally_likely(genes != 0, 2**SIZE)
    crossed = genes[genes != 0]
    for side in (crossed[crossed < 0.5], crossed[crossed > 0.5]):
        assert stats.binomtest(len(side), len(crossed)).pvalue > ALPHA
        assert stats.kstest(abs(2 * side - 1), spread_distribution(eta)).pvalue > ALPHA
    assert stats.kstest(abs(2 * crossed - 1), spread_distribution(1.2 * eta + 1)).pvalue < ALPHA
