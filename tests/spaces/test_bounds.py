import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pga import Integer, Key, Real

ALPHA = 1e-4
seeded = settings(derandomize=True, deadline=None, database=None)
every_boundary = pytest.mark.parametrize("boundary", ["clip", "random", "reflect", "wrap"])


def repaired(kind, low, high, boundary, genes):
    genomes = np.array(genes, kind.dtype)[:, None]
    kind(low, high, 1, boundary=boundary).repair(genomes, np.arange(len(genomes)), Key(1))
    return genomes[:, 0]


def step_by_step(gene, low, high, boundary, period):
    while not low <= gene <= high:
        wall, inwards = (low, 1) if gene < low else (high, -1)
        gene = {"clip": wall, "reflect": 2 * wall - gene, "wrap": gene + inwards * period}[boundary]
    return gene


@pytest.mark.parametrize("boundary", ["clip", "reflect", "wrap"])
@pytest.mark.parametrize(("low", "high"), [(-2, 3), (5, 6), (-9, -4)])
def test_strays_end_where_repeated_single_steps_take_them(boundary, low, high):
    reals, wholes = np.random.default_rng(1).uniform(-40, 40, 300), range(-40, 40)
    expected = [step_by_step(gene, low, high, boundary, high - low) for gene in reals]
    assert_allclose(repaired(Real, low, high, boundary, reals), expected, rtol=0, atol=1e-12)
    expected = [step_by_step(gene, low, high, boundary, high - low + 1) for gene in wholes]
    assert_array_equal(repaired(Integer, low, high, boundary, wholes), expected)


@pytest.mark.parametrize(
    ("low", "high", "gene", "mirrored"),
    [(0, 1, -1e-20, 1e-20), (0, 1e300, -3, 3), (-1e20, 1, 1.5, 0.5), (0, 1e-300, -1e-305, 1e-305)],
)
def test_a_reflection_is_not_lost_in_the_rounding_of_the_far_bound(low, high, gene, mirrored):
    assert repaired(Real, low, high, "reflect", [gene])[0] == mirrored


def test_random_repair_is_uniform():
    reals = repaired(Real, -2, 3, "random", [3.1] * 5000)
    assert stats.kstest(reals, stats.uniform(-2, 5).cdf).pvalue > ALPHA
    wholes = repaired(Integer, -2, 3, "random", [4] * 5000)
    assert stats.chisquare(np.bincount(wholes + 2, minlength=6)).pvalue > ALPHA


@every_boundary
@pytest.mark.parametrize(
    ("kind", "bounds", "genes"),
    [
        (Real, st.floats(-1e300, 1e300), st.floats()),
        (Integer, st.integers(-(10**15), 10**15), st.integers(-(2**63), 2**63 - 1)),
    ],
    ids=["real", "integer"],
)
@settings(seeded, max_examples=40)
@given(data=st.data())
def test_any_gene_ends_within_any_bounds(boundary, kind, bounds, genes, data):
    low, high = sorted([data.draw(bounds), data.draw(bounds)])
    after = repaired(kind, low, high, boundary, data.draw(st.lists(genes, min_size=1)))
    assert ((low <= after) & (after <= high)).all()


@every_boundary
def test_infinite_and_undefined_genes_come_back(boundary):
    after = repaired(Real, -2, 3, boundary, [np.inf, -np.inf, np.nan, 1.7e308, -1.7e308])
    assert ((after >= -2) & (after <= 3)).all()


@every_boundary
@pytest.mark.parametrize("kind", [Real, Integer])
def test_equal_bounds_fix_a_gene(kind, boundary):
    assert_array_equal(repaired(kind, 4, 4, boundary, [-9, 3, 4, 5, 100]), 4)


@every_boundary
def test_only_the_stray_gene_of_a_row_moves_and_within_its_own_bounds(boundary):
    space = Real([0, 0, 1e-9, -1e12], [1, 1, 2e-9, 1e12], boundary=boundary)
    genomes = np.array([[0, 1, 0.5, 0.1]])
    space.repair(genomes, np.arange(1), Key(1))
    assert genomes[0, [0, 1, 3]].tolist() == [0, 1, 0.1]
    assert 1e-9 <= genomes[0, 2] <= 2e-9


def test_a_random_repair_follows_the_slot_and_not_the_row():
    space, slots = Real(0, 1, 3, boundary="random"), np.array([7, 2])
    everyone, some = np.full((10, 3), 9.0), np.full((2, 3), 9.0)
    space.repair(everyone, np.arange(10), Key(1))
    space.repair(some, slots, Key(1))
    assert_array_equal(some, everyone[slots])
    assert len(np.unique(everyone)) == everyone.size
