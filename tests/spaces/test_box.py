import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pga import Binary, InputError, Integer, Key, Real

ALPHA = 1e-4
every_space = pytest.mark.parametrize(
    "space", [Real([-1, 0, 5], [1, 1e-9, 5]), Integer(-(10**15), 10**15, 3), Binary(70)], ids=type
)


def test_real_genes_are_uniform_and_independent_at_any_scale():
    low, high = np.array([-5, 1e-200, -1e300]), np.array([3, 2e-200, 1e300])
    shares = (Real(low, high).sample(10_000, Key(1)) - low) / (high - low)
    assert shares.min() >= 0 and shares.max() <= 1
    counts, _ = np.histogramdd(shares, bins=6, range=[(0, 1)] * 3)
    assert stats.chisquare(counts.ravel()).pvalue > ALPHA


@pytest.mark.parametrize(
    ("space", "expected"), [(Integer(-2, 3, 4), range(-2, 4)), (Binary(4), range(2))]
)
def test_whole_genes_are_uniform_with_both_bounds_included(space, expected):
    values, counts = np.unique(space.sample(5000, Key(1)), return_counts=True)
    assert values.tolist() == list(expected)
    assert stats.chisquare(counts).pvalue > ALPHA


@every_space
def test_a_larger_sample_starts_with_the_smaller_one(space):
    assert_array_equal(space.sample(50, Key(1))[:3], space.sample(3, Key(1)))
    assert not np.array_equal(space.sample(3, Key(1)), space.sample(3, Key(2)))


@every_space
def test_decoding_gives_a_copy_that_encodes_to_the_same_genomes(space):
    genomes = space.sample(20, Key(1))
    points = space.decode(genomes)
    assert not np.shares_memory(points, genomes)
    assert_array_equal(space.encode(points.tolist()), genomes, strict=True)
    assert_array_equal(space.encode(points[0]), genomes[:1], strict=True)
    assert space.encode(np.asfortranarray(points)).flags.c_contiguous


def test_decoded_bits_do_not_overflow_in_arithmetic():
    x = Binary(301).decode(np.array([0] + [1] * 300, np.uint8))
    assert (sum(x), (2 * x - 1)[0]) == (300, -1)


@pytest.mark.parametrize(
    ("space", "points", "message"),
    [
        (Real(0, 1, 2), [[0, 0], [0, 2]], "gene 1 of point 1 is 2, but must be a number from 0 to"),
        (Real(0, 1, 2), [0, np.nan], "gene 1 of point 0 is nan,"),
        (Real(0, 1, 2), [0, 1.0000001], "is 1.0000001, but"),
        (Integer(0, 1234567, 1), [0.5], "is 0.5, but must be a whole number from 0 to 1234567."),
        (Binary(2), [1, 256], "is 256, but"),
        (Real(0, 1, 2), [0, 0, 0], "each point must be a list of 2 numbers."),
        (Real(0, 1, 2), [[0, 0], [0]], "each point must be"),
        (Real(0, 1, 2), [[[0, 0]]], "each point must be"),
        (Real(0, 1, 2), ["a", "b"], "each point must be"),
        (Real(0, 1, 2), [0, 10**400], "each point must be"),
    ],
)
def test_a_point_outside_the_space_is_refused(space, points, message):
    with pytest.raises(InputError) as refusal:
        space.encode(points)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Real, (0, 1), "size: is missing. Give it, or one bound for each gene."),
        (Real, (None, 1, 2), "low: is missing."),
        (Real, (0, 1, 0), "size: must be at least 1, not 0."),
        (Real, (2, 1, 3), "low: 2 is above high = 1."),
        (Real, ([0, 2], 1), "low: 2 is above high = 1 for gene 1."),
        (Integer, (1000002, 1000001, 1), "low: 1000002 is above high = 1000001."),
        (Real, ([0, 0], [1, 1, 1]), "low: has 2 values, but there are 3 genes."),
        (Real, (0, [1, 1], 3), "high: has 2 values, but there are 3 genes."),
        (Real, (0, np.inf, 1), "high: must be a finite number, not inf."),
        (Real, (0, 1e308, 1), "high: must lie within ±1e+300, not at 1e+308."),
        (Integer, (0, 10**15 + 1, 1), "high: must lie within ±1e+15, not at 1000000000000001."),
        (Integer, (0.5, 2, 1), "low: must be a whole number, not 0.5."),
        (Binary, (), "size: is missing."),
    ],
)
def test_impossible_bounds_are_explained(kind, arguments, message):
    with pytest.raises(InputError) as refusal:
        kind(*arguments)
    assert str(refusal.value) == message


def test_spaces_compare_by_value_even_after_use():
    one, other = Real(np.zeros(2), 1), Real([0, 0], 1.0, size=2)
    assert_array_equal(one.limits, other.limits)
    assert one == other and hash(one) == hash(other)
    assert one != Real([0, 0], 2) and one != Integer([0, 0], 1)
