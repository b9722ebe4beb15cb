import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import pga
from pga import GA, Binary, InputError, Integer, Key, Population, Real

ALPHA = 1e-4
REAL = Real(-1, 1, 20)


def bred(space, **settings):
    ga = GA(**settings).suited_to(space)
    genomes = space.sample(ga.population, Key(0))
    parents = Population(genomes, genomes.sum(axis=1, dtype=float))
    return parents, ga.ask(ga.start(space, parents), Key(1))


@pytest.mark.parametrize("space", [REAL, Integer(0, 3, 4), Binary(4)], ids=type)
def test_an_inherited_fitness_is_the_true_one(space):
    _, batch = bred(space, crossover_rate=0.5, mutation_rate=0.5)
    copies = np.setdiff1d(np.arange(len(batch.genomes)), batch.fresh)
    assert 0 < len(copies) < len(batch.genomes)
    assert_array_equal(batch.inherited[copies], batch.genomes[copies].sum(axis=1))


def test_exactly_the_changed_offspring_are_evaluated():
    parents, batch = bred(REAL, crossover_rate=0.5, mutation_rate=0.5)
    known = parents.genomes.tolist()
    changed = [row for row, genome in enumerate(batch.genomes.tolist()) if genome not in known]
    assert batch.fresh.tolist() == changed


def test_the_two_rates_act_independently():
    mutation = {"kind": "gaussian", "gene_rate": 1}
    _, batch = bred(REAL, population=8000, crossover_rate=0.3, mutation_rate=0.2, mutation=mutation)
    copied = ~np.isnan(batch.inherited[batch.slots % 2 == 0])  # one of each pair
    assert stats.binomtest(int(copied.sum()), len(copied), 0.7 * 0.8).pvalue > ALPHA


@pytest.mark.parametrize(("noisy", "expected"), [(False, 10), (True, 10 + 5 * 9)])
def test_copies_cost_evaluations_only_if_the_objective_is_noisy(noisy, expected):
    calls = []
    result = pga.minimize(
        lambda x: calls.append(x) or x.sum(),
        REAL,
        algorithm=GA(population=10, crossover_rate=0, mutation_rate=0),
        noisy=noisy,
        stop={"generations": 5},
        seed=1,
    )
    assert result.evaluations == len(calls) == expected


@pytest.mark.parametrize(
    ("space", "crossover", "mutation"),
    [
        (REAL, "sbx", "polynomial"),
        (Integer(0, 9, 20), "uniform", "gaussian"),
        (Binary(20), "uniform", "bit-flip"),
    ],
)
def test_default_operators_suit_the_space(space, crossover, mutation):
    ga = GA().suited_to(space)
    assert (ga.crossover.kind, ga.mutation.kind) == (crossover, mutation)
    assert ga.mutation.gene_rate == 1 / 20


@pytest.mark.parametrize(
    ("settings", "survival", "offspring"),
    [
        ({}, "generational", 9),
        ({"population": 1}, "generational", 1),
        ({"elitism": 3}, "generational", 7),
        ({"offspring": 3}, "plus", 3),
        ({"survival": "plus"}, "plus", 10),
        ({"survival": "comma"}, "comma", 20),
    ],
)
def test_survival_and_offspring_follow_from_each_other(settings, survival, offspring):
    settings = {"population": 10} | settings
    assert GA(**settings).suited_to(REAL).survival == survival
    assert len(bred(REAL, **settings)[1].genomes) == offspring


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"survival": "generational", "offspring": 5}, "offspring: needs survival"),
        ({"survival": "plus", "elitism": 1}, "elitism: has no effect"),
        ({"elitism": 10}, "elitism: must be below the population, 10"),
        ({"survival": "comma", "offspring": 9}, "offspring: .* cannot fill"),
        ({"selection": {"size": 11, "duplicates": False}}, "selection.size: 11 different"),
        ({"crossover": "sbx"}, 'crossover: "sbx" works on real, integer and mixed spaces'),
        ({"mutation": "gaussian"}, "mutation: .* but the space is binary"),
        ({"mutation": {"kind": "reset", "gene_rate": 0}}, "mutation.gene_rate: must be above 0"),
        ({"crossover": "one-piont"}, 'crossover: .* Did you mean "one-point"'),
        ({"mutation_rate": 5}, "mutation_rate: must be at most 1"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=f"^{message}"):
        GA(population=10, **settings).suited_to(Binary(8))
