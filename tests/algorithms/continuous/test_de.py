from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pga import DE, Batch, InputError, Key, Population, Real

ALPHA = 1e-4
F = 0.7
# The number of random individuals, and the mutant from them, the current one and the best.
MUTANTS = {
    "rand/1": (3, lambda r, own, best: r[0] + F * (r[1] - r[2])),
    "rand/2": (5, lambda r, own, best: r[0] + F * (r[1] - r[2]) + F * (r[3] - r[4])),
    "best/1": (2, lambda r, own, best: best + F * (r[0] - r[1])),
    "best/2": (4, lambda r, own, best: best + F * (r[0] - r[1]) + F * (r[2] - r[3])),
    "current-to-best/1": (2, lambda r, own, best: own + F * (best - own) + F * (r[0] - r[1])),
}


def started(de, size, fitness=None):
    """A population so far from the bounds that nothing is repaired."""
    rng = np.random.default_rng(1)
    genomes = rng.random((de.population, size))
    fitness = rng.random(de.population) if fitness is None else np.array(fitness, float)
    return de.start(Real(-100, 100, size), Population(genomes, fitness))


@pytest.mark.parametrize("crossover", ["bin", "exp"])
@pytest.mark.parametrize("mutation", MUTANTS)
def test_a_trial_mixes_its_parent_with_a_mutant_of_different_others(mutation, crossover):
    de = DE(population=6, strategy=f"{mutation}/{crossover}", f=F, cr=0.6)
    state, (needed, formula) = started(de, 5, [np.nan, 3, 2, 0, 4, 1]), MUTANTS[mutation]
    genomes = state.population.genomes
    trials = np.array([de.ask(state, Key(seed)).genomes for seed in range(40)])
    for slot, own in enumerate(genomes):
        donors = np.array(list(permutations(set(range(6)) - {slot}, needed)))
        mutants = formula(genomes[donors.T], own, genomes[3])
        for trial in trials[:, slot]:
            crossed = trial != own
            assert crossed.any()
            assert abs(mutants - trial)[:, crossed].max(axis=1).min() < 1e-14


def test_every_choice_of_donors_is_equally_likely():
    de = DE(population=5, f=F, cr=1)
    state = started(de, 2)
    trials = np.array([de.ask(state, Key(seed)).genomes for seed in range(2400)])
    for slot in range(5):
        _, counts = np.unique(trials[:, slot, 0], return_counts=True)
        assert len(counts) == 4 * 3 * 2
        assert stats.chisquare(counts).pvalue > ALPHA


def crossed_genes(crossover, cr, size):
    de = DE(population=20_000, strategy=f"rand/1/{crossover}", cr=cr)
    state = started(de, size)
    return de.ask(state, Key(1)).genomes != state.population.genomes


def fits(crossed, probabilities):
    """Whether patterns of crossed genes, read as binary numbers, have these probabilities."""
    counts = np.bincount(crossed @ 2 ** np.arange(crossed.shape[1]), minlength=len(probabilities))
    possible = probabilities > 0
    if counts[~possible].any():
        return False
    return stats.chisquare(counts[possible], len(crossed) * probabilities[possible]).pvalue > ALPHA


def binomial(cr, size):
    """One gene is forced, and each of the others is crossed with probability `cr`."""
    ones = np.array([pattern.bit_count() for pattern in range(2**size)])
    return ones / size * cr ** (ones - 1) * (1 - cr) ** (size - ones)


def exponential(cr, size):
    """A run starts anywhere, wraps around, and has a geometric length."""
    probabilities = np.zeros(2**size)
    for first in range(size):
        for length in range(1, size + 1):
            pattern = sum(2 ** ((first + k) % size) for k in range(length))
            probabilities[pattern] += cr ** (length - 1) * (1 - cr if length < size else 1) / size
    return probabilities


@pytest.mark.parametrize(("crossover", "law"), [("bin", binomial), ("exp", exponential)])
@pytest.mark.parametrize(("cr", "size"), [(0.3, 4), (0.5, 7), (0.8, 5)])
def test_crossed_genes_follow_the_closed_form(crossover, law, cr, size):
    crossed = crossed_genes(crossover, cr, size)
    assert fits(crossed, law(cr, size))
    assert not fits(crossed, law(cr + 0.03, size))


@pytest.mark.parametrize("crossover", ["bin", "exp"])
def test_extreme_rates_cross_one_gene_or_all(crossover):
    assert crossed_genes(crossover, 1, 9).all()
    assert crossed_genes(crossover, 0, 1).all()
    counts = crossed_genes(crossover, 0, 9).sum(axis=1)
    assert counts.min() == 1 and counts.mean() < 1.001  # a coin has only 2¹⁶ sides


def test_a_trial_replaces_its_own_parent_unless_it_is_worse():
    de = DE(population=6)
    state = started(de, 3, [1, 1, 1, 1, np.nan, np.nan])
    trials = np.full((6, 3), 9.0)
    after = de.tell(state, Batch(trials), np.array([0, 1, 2, np.nan, 5, np.nan])).population
    wins = np.array([True, True, False, False, True, True])[:, None]
    assert_array_equal(after.genomes, np.where(wins, trials, state.population.genomes))
    assert_array_equal(after.fitness, [0, 1, 1, 1, 5, np.nan])


@pytest.mark.parametrize("mutation", MUTANTS)
def test_the_smallest_population_works_and_a_smaller_one_is_refused(mutation):
    smallest = MUTANTS[mutation][0] + 1
    de = DE(population=smallest, strategy=f"{mutation}/bin")
    assert de.ask(started(de, 2), Key(1)).genomes.shape == (smallest, 2)
    with pytest.raises(InputError, match=f"population: .* needs at least {smallest} individuals"):
        de.changed(population=smallest - 1)


def test_each_generation_draws_its_weight_uniformly_from_a_range():
    def step(f, generation):
        de = DE(population=4, strategy="best/1/bin", f=f, cr=1)
        state = started(de, 1, fitness=range(4))
        return de.ask(state, Key(generation)).genomes[:, 0] - state.population.genomes[0]

    # A key picks the same donors whatever the weight is.
    weights = np.array([step([0.5, 0.9], n) / step(1, n) for n in range(200)])
    assert np.ptp(weights, axis=1).max() < 1e-9
    assert stats.kstest(weights[:, 0], stats.uniform(0.5, 0.4).cdf).pvalue > ALPHA
    assert_array_equal(step([0.7, 0.7], 1), step(0.7, 1))


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        ([1, 0.5], r"or \[low, high\]"),
        ([0.5], r"or \[low, high\]"),
        ([0, 1], "above 0"),
        ([0.5, 3], "at most 2"),
        (2.5, "at most 2"),
        ([0.5, "1"], "finite number"),
    ],
)
def test_a_wrong_weight_is_refused(f, cause):
    with pytest.raises(InputError, match=f"f: must be .*{cause}"):
        DE(f=f)
