import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pga import Binary, Integer, Key, Real
from pga.operators.mutation import BitFlip, CustomMutation, Gaussian, Polynomial, Reset

ALPHA = 1e-4
ROWS = 20_000
SPANS = np.array([1e-6, 1.0, 1e9])
UNEVEN = Real(-SPANS / 2, SPANS / 2)


def users(genome, rng):
    genome[rng.integers(len(genome))] = rng.integers(2)
    return genome


every_mutation = pytest.mark.parametrize(
    ("mutation", "space"),
    [
        pytest.param(mutation, space, id=f"{mutation.kind}-{space.kind}")
        for mutation in [BitFlip(), Reset(), Gaussian(), Polynomial(), CustomMutation.of(users)]
        for space in (Real(-9, 9, 5), Integer(-9, 9, 5), Binary(5))
        if space.kind in mutation.spaces
    ],
)


def from_zeros(mutation, space, rate=1.0, slots=None):
    slots = np.arange(ROWS) if slots is None else slots
    genomes = np.zeros((len(slots), space.width), space.dtype)
    mutation.mutate(space, genomes, slots, rate, Key(1))
    return genomes


def has_rate(events, rate):
    return stats.binomtest(int(np.count_nonzero(events)), events.size, rate).pvalue > ALPHA


@every_mutation
def test_a_row_does_not_depend_on_which_others_are_mutated(mutation, space):
    slots = Key(2).permutation(100)[:40]
    some = from_zeros(mutation, space, 0.7, slots)
    assert some.any()
    assert_array_equal(some, from_zeros(mutation, space, 0.7, np.arange(100))[slots])


@every_mutation
def test_a_rate_of_zero_changes_nothing(mutation, space):
    assert not from_zeros(mutation, space, 0.0).any()


@pytest.mark.parametrize("gene_rate", [0.15, 0.5, 0.85])
@pytest.mark.parametrize("rate", [0.3, 1.0])
def test_one_coin_picks_the_individual_and_independent_ones_its_genes(rate, gene_rate):
    flipped = from_zeros(BitFlip(gene_rate=gene_rate), Binary(3), rate)
    ones = np.array([pattern.bit_count() for pattern in range(8)])
    expected = rate * gene_rate**ones * (1 - gene_rate) ** (3 - ones) + (1 - rate) * (ones == 0)
    counts = np.bincount(flipped @ [1, 2, 4], minlength=8)
    assert stats.chisquare(counts, ROWS * expected).pvalue > ALPHA


@pytest.mark.parametrize(("size", "expected"), [(1, 0.5), (2, 0.5), (200, 0.005)])
def test_the_default_gene_rate_is_one_gene_a_genome_and_at_most_half(size, expected):
    assert has_rate(from_zeros(BitFlip(), Binary(size)), expected)


@pytest.mark.parametrize("gene_rate", [1e-12, 1e-17, 5e-324])
def test_a_tiny_gene_rate_does_not_round_to_a_large_one(gene_rate):
    assert not from_zeros(BitFlip(gene_rate=gene_rate), Binary(10)).any()


def test_a_gene_rate_of_one_flips_every_bit():
    space = Binary(33)
    genomes = space.sample(20, Key(2))
    BitFlip(gene_rate=1).mutate(space, genomes, np.arange(20), 1.0, Key(1))
    assert_array_equal(genomes, 1 - space.sample(20, Key(2)))


def polynomial(eta):
    """The distribution of Deb and Goyal's δ, whose density is (η + 1)(1 - |δ|)^η / 2."""
    return lambda delta: 0.5 + np.sign(delta) * (1 - (1 - abs(delta)) ** (eta + 1)) / 2


@pytest.mark.parametrize(
    ("mutation", "right", "wrong"),
    [
        (Reset(), stats.uniform(-0.5, 1).cdf, stats.norm(0, 12**-0.5).cdf),
        (Gaussian(), stats.norm(0, 0.1).cdf, stats.norm(0, 0.12).cdf),
        (Gaussian(sigma=0.7), stats.norm(0, 0.7).cdf, stats.norm(0, 0.7**0.5).cdf),
        (Polynomial(), polynomial(20), polynomial(15)),
        (Polynomial(eta=2), polynomial(2), polynomial(1)),
        (Polynomial(eta=0), stats.uniform(-1, 2).cdf, polynomial(1)),
    ],
)
def test_steps_follow_their_law_in_units_of_each_genes_range(mutation, right, wrong):
    steps = from_zeros(mutation.changed(gene_rate=0.8), UNEVEN) / SPANS
    assert abs(np.corrcoef(steps.T) - np.eye(3)).max() < 4 / np.sqrt(ROWS)
    for gene in steps.T:
        assert has_rate(gene, 0.8)
        assert stats.kstest(gene[gene != 0], right).pvalue > ALPHA
        assert stats.kstest(gene[gene != 0], wrong).pvalue < ALPHA


def test_reset_draws_every_integer_equally_often():
    values, counts = np.unique(from_zeros(Reset(gene_rate=1), Integer(3, 7, 2)), return_counts=True)
    assert values.tolist() == [3, 4, 5, 6, 7]
    assert stats.chisquare(counts).pvalue > ALPHA


@pytest.mark.parametrize("mutation", [Gaussian(gene_rate=1), Polynomial(gene_rate=1)], ids=type)
def test_an_integer_takes_the_real_step_rounded_but_at_least_one(mutation):
    real = from_zeros(mutation, Real(-10, 10, 2))
    expected = np.where(abs(real) < 1, np.sign(real), np.rint(real))
    assert_array_equal(from_zeros(mutation, Integer(-10, 10, 2)), expected)
