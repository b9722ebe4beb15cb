import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pga import ES, InputError, Key, Population, Real

ALPHA = 1e-4
SIZE = 9
CLONES = 1000
SIGMA = 1e-6
SPANS = 2 * 10.0 ** np.arange(SIZE)
SPACE = Real(-SPANS / 2, SPANS / 2)
both_kinds_of_step = pytest.mark.parametrize("step_sizes", ["one", "each-gene"])


def bred(genomes, steps=None, sigma=SIGMA, **settings):
    """Offspring and their step sizes, from equally many clones of each of `genomes`."""
    genomes = np.repeat(genomes, CLONES, axis=0)
    es = ES(population=len(genomes), offspring=10_000, sigma=sigma, **settings)
    state = es.start(SPACE, Population(genomes, np.arange(len(genomes), dtype=float)))
    if steps is not None:
        state.population.traits["steps"][:] = np.repeat(steps, CLONES, axis=0)
    batch = es.ask(state, Key(1))
    return batch.genomes, batch.traits["steps"]


def from_the_centre(**settings):
    return bred(np.zeros((1, SIZE)), **settings)


def is_normal(numbers, deviation=1.0):
    return stats.kstest(np.ravel(numbers) / deviation, "norm").pvalue > ALPHA


def test_one_step_size_is_log_normal_with_a_rate_of_one_over_root_n():
    _, steps = from_the_centre(step_sizes="one")
    assert steps.shape == (10_000, 1)
    assert is_normal(np.log(steps / SIGMA), SIZE**-0.5)
    assert not is_normal(np.log(steps / SIGMA), (2 * SIZE) ** -0.5)


def test_step_sizes_for_each_gene_have_schwefels_shared_and_own_rates():
    exponents = np.log(from_the_centre()[1] / SIGMA)
    shared, own = 1 / (2 * SIZE), 1 / (2 * np.sqrt(SIZE))  # τ'² and τ²
    # The mean of a row holds all of the shared draw, and a difference within it none.
    assert is_normal(exponents.mean(axis=1), np.sqrt(shared + own / SIZE))
    assert is_normal(exponents[:, 0:8:2] - exponents[:, 1:8:2], np.sqrt(2 * own))
    assert not is_normal(exponents.mean(axis=1), np.sqrt(own + shared / SIZE))


@both_kinds_of_step
def test_genes_move_by_the_new_step_size_and_not_the_old(step_sizes):
    genomes, steps = from_the_centre(step_sizes=step_sizes)
    moves = genomes / SPANS / steps
    assert is_normal(moves)
    assert not is_normal(genomes / SPANS / SIGMA)
    together = np.corrcoef(np.hstack([moves, np.log(steps)]).T)[:SIZE]
    assert abs(together - np.eye(*together.shape)).max() < 5 / np.sqrt(len(moves))


@both_kinds_of_step
def test_step_sizes_neither_vanish_nor_outgrow_the_range(step_sizes):
    assert from_the_centre(step_sizes=step_sizes, sigma=1)[1].max() == 1
    smallest = from_the_centre(step_sizes=step_sizes, sigma=5e-324)[1].min()
    assert smallest**2 >= np.finfo(float).tiny


def recombined(recombination):
    """Offspring of a parent of zeros and a parent of ones, all but unmutated."""
    genomes = np.repeat([[0.0], [1.0]], SIZE, axis=1)
    return bred(genomes, sigma=1e-30, recombination=recombination)[0].round(9)


def fits(counts, probabilities):
    return stats.chisquare(counts, counts.sum() * np.array(probabilities)).pvalue > ALPHA


@pytest.mark.parametrize(
    ("recombination", "shares"),
    [("none", {0: 0.5, 1: 0.5}), ("intermediate", {0: 0.25, 0.5: 0.5, 1: 0.25})],
)
def test_offspring_copy_or_average_parents_drawn_whatever_their_fitness(recombination, shares):
    offspring = recombined(recombination)
    assert_array_equal(np.ptp(offspring, axis=1), 0)
    values, counts = np.unique(offspring[:, 0], return_counts=True)
    assert values.tolist() == list(shares)
    assert fits(counts, list(shares.values()))


def test_discrete_recombination_tosses_a_coin_for_each_gene():
    offspring = recombined("discrete")
    assert set(offspring.flat) == {0, 1}
    expected = 0.5 * stats.binom(SIZE, 0.5).pmf(np.arange(SIZE + 1))
    expected[[0, SIZE]] += 0.25  # the same parent twice
    assert fits(np.bincount(offspring.sum(axis=1).astype(int)), expected)


@pytest.mark.parametrize(
    ("recombination", "expected"),
    [("none", [1, 3]), ("discrete", [1, 2, 3]), ("intermediate", [1, 2, 3])],
)
def test_two_parents_step_sizes_are_averaged(recombination, expected):
    genomes = np.zeros((2, SIZE))
    _, equal = bred(genomes, recombination=recombination)
    _, unequal = bred(genomes, [[SIGMA], [3 * SIGMA]], recombination=recombination)
    assert_allclose(np.unique((unequal / equal).round(9)), expected)


def test_comma_survival_needs_as_many_offspring_as_parents():
    assert ES(population=10, offspring=10, survival="comma").batch_size == 10
    with pytest.raises(InputError, match="9 offspring cannot fill a population of 10"):
        ES(population=10, offspring=9, survival="comma")


def test_offspring_default_to_five_for_each_parent():
    assert ES(population=7).suited_to(SPACE).offspring == 35
