import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pga.core.random import Key, Purpose, below, bits, normals, stream, uniform

ALPHA = 1e-4
COUNT = 20_000
# The first outputs of Vigna's splitmix64.c.
SPLITMIX64 = {
    0: [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F],
    1234567: [6457827717110365317, 3203168211198807973, 9817491932198370423],
}


@numba.njit
def word(seed, n):
    return bits(seed, n)


@numba.njit
def _draw(places, purpose, out):
    for i in range(len(places)):
        draws, n = stream(places[i, 0], places[i, 1], purpose), places[i, 2]
        out[0, i], out[1, i] = uniform(draws, n), below(draws, n, 7)
        out[2, i], out[3, i] = normals(draws, n)


def draw(key=1, slot=0, n=0, purpose=Purpose.MUTATE):
    """Rows of uniform numbers, whole numbers below 7, and both normal numbers."""
    places = np.column_stack(np.broadcast_arrays(key, slot, n))
    out = np.empty((4, len(places)))
    _draw(places, purpose, out)
    return out


def independence(one, other):
    """The p-value of two uniform samples filling the unit square evenly."""
    counts, *_ = np.histogram2d(one, other, bins=12, range=[(0, 1), (0, 1)])
    return stats.chisquare(counts.ravel()).pvalue


@pytest.mark.parametrize("seed", SPLITMIX64)
def test_a_stream_is_splitmix64(seed):
    assert [word(np.uint64(seed), n) for n in range(3)] == SPLITMIX64[seed]


@pytest.mark.parametrize("seed", SPLITMIX64)
def test_a_key_below_another_is_63_bits_of_splitmix64(seed):
    assert [Key(seed).at(n).value for n in range(3)] == [each >> 1 for each in SPLITMIX64[seed]]


def test_a_path_can_be_walked_in_steps_and_its_order_matters():
    key = Key(2**63 - 1)
    assert key.at(3, 5).value == key.at(np.int64(3)).at(5).value != key.at(5, 3).value


def test_no_two_places_of_a_run_share_a_key():
    keys = {Key(seed).at(*path).value for seed in range(20) for path in np.ndindex(20, 50)}
    assert len(keys) == 20 * 20 * 50


@pytest.mark.parametrize("along", ["key", "slot", "n"])
def test_draws_follow_their_distributions(along):
    uniforms, wholes, first, second = draw(**{along: np.arange(COUNT)})
    assert uniforms.min() >= 0 and uniforms.max() < 1
    assert stats.kstest(uniforms, "uniform").pvalue > ALPHA
    assert set(wholes) == set(range(7))
    assert stats.chisquare(np.bincount(wholes.astype(int))).pvalue > ALPHA
    assert stats.kstest(first, "norm").pvalue > ALPHA
    assert stats.kstest(second, "norm").pvalue > ALPHA
    assert independence(stats.norm.cdf(first), stats.norm.cdf(second)) > ALPHA


def test_normal_numbers_have_full_tails():
    numbers = draw(n=np.arange(500_000))[2:]
    far_out = int((abs(numbers) > 4).sum())
    assert stats.binomtest(far_out, numbers.size, 2 * stats.norm.sf(4)).pvalue > ALPHA


@pytest.mark.parametrize("along", ["key", "slot", "n"])
def test_neighbouring_seeds_slots_and_draws_are_independent(along):
    numbers = draw(**{along: np.arange(2 * COUNT)})[0]
    assert independence(numbers[::2], numbers[1::2]) > ALPHA


def test_the_measure_of_independence_notices_a_weak_link():
    one, other = draw(n=np.arange(2 * COUNT))[0].reshape(2, -1)
    other[::20] = one[::20]
    assert independence(one, other) < ALPHA


def test_purposes_are_independent():
    numbers = [draw(slot=np.arange(COUNT), purpose=purpose)[0] for purpose in Purpose]
    assert len(numbers) == len(Purpose.__members__)  # no purpose is another's alias
    assert len(np.unique(numbers)) == np.size(numbers)
    assert abs(np.corrcoef(numbers) - np.eye(len(numbers))).max() < 5 / np.sqrt(COUNT)


def test_successive_generations_are_independent():
    numbers = draw(key=[Key(1).at(0, generation).value for generation in range(COUNT)])[0]
    assert independence(numbers[::2], numbers[1::2]) > ALPHA


def test_asking_for_more_numbers_does_not_change_the_first():
    assert_array_equal(Key(4).uniform(1000)[:7], Key(4).uniform(7))


def test_every_permutation_is_equally_likely():
    orders, counts = np.unique(
        [Key(seed).permutation(4) for seed in range(4800)], axis=0, return_counts=True
    )
    assert_array_equal(np.sort(orders), np.tile(np.arange(4), (24, 1)))
    assert stats.chisquare(counts).pvalue > ALPHA


def test_a_numpy_generator_depends_on_its_key_and_path_alone():
    first = Key(1).rng(2).random()
    assert first == Key(1).rng(2).random()
    assert first not in (Key(1).rng(3).random(), Key(2).rng(2).random(), Key(1).rng().random())
