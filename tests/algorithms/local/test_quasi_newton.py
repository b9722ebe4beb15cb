"""Finite differences on objectives of few digits, and on those that only look so."""

import numpy as np
import pytest
from scipy import optimize

from pga import Key, Population, Real
from pga.algorithms.local.quasi_newton import QuasiNewton

GENES = 6
STARTS = np.random.default_rng(6).uniform(-5, 5, (12, GENES))


def bowl(x):
    return ((x - 1) ** 2).sum()


def single(value):
    return float(np.float32(value))


def printed(value):
    return float(f"{value:g}")


def descend(objective, start, most=3000):
    """Run one search to its end. Return its best point and each generation's probes."""
    search, batches = QuasiNewton(), []
    first = Population(np.array([start]), np.array([objective(start)], float))
    state = search.start(Real(-5, 5, len(start)), first)
    while not search.is_spent(state):
        batch = search.ask(state, Key(1))
        batches.append(batch.genomes)
        assert sum(map(len, batches)) < most
        state = search.tell(state, batch, np.array([objective(x) for x in batch.genomes], float))
    return state.population.genomes[0], batches


# Each objective, and the step between its values at the bottom of the bowl. Where that step
# vanishes, the bound is the one that a full-precision objective is held to.
COARSE = {
    "float32": (lambda x: single(bowl(x)), 1e-12),
    "%g": (lambda x: printed(bowl(x)), 1e-12),
    "float32 with an offset": (lambda x: single(bowl(x) + 100), np.spacing(np.float32(100))),
    "%g with an offset": (lambda x: printed(bowl(x) - 500), 1e-3),
    "%g, then scaled": (lambda x: np.pi * printed(bowl(x) + 10) + 0.1, 1e-4),
    "a sum of float32": (lambda x: sum(single(bowl(gene)) for gene in x), 1e-12),
    "a sum of %g with offsets": (
        lambda x: sum(printed(bowl(gene) + 3) for gene in x),
        GENES * 1e-5,
    ),
}


@pytest.mark.parametrize(("objective", "resolution"), COARSE.values(), ids=COARSE)
def test_a_bowl_of_few_digits_is_descended_to_its_resolution(objective, resolution):
    for start in STARTS:
        assert bowl(descend(objective, start)[0]) < 2 * resolution


def test_a_curved_valley_of_few_digits_is_followed():
    best, _ = descend(lambda x: single(optimize.rosen(x)), np.array([-1.2, 1.0, -1.2]))
    assert best == pytest.approx([1, 1, 1], abs=1e-4)


def test_a_bowl_of_few_digits_is_descended_from_a_corner_to_a_bound():
    best, _ = descend(lambda x: printed(bowl(x - [9, 0, -9])), np.array([-5.0, 5.0, 5.0]))
    assert best == pytest.approx([5, 1, -5], abs=1e-2)


@pytest.mark.parametrize("digits", [float, printed])
def test_a_search_ends_although_most_genes_are_ignored(digits):
    best, _ = descend(lambda x: digits(bowl(x[:2]) + 1), STARTS[0], most=600)
    assert best == pytest.approx([1, 1, *STARTS[0, 2:]], abs=1e-2)


def test_a_flat_objective_is_probed_up_to_a_tenth_of_the_range():
    _, batches = descend(lambda x: 7.0, np.zeros(GENES))
    widths = [abs(probes).max() for probes in batches]
    assert widths == pytest.approx([1e-8, *np.logspace(-6, 0, 7)])


def test_a_search_whose_probes_all_fail_ends_at_once():
    assert len(descend(lambda x: np.nan if x.any() else 7.0, np.zeros(GENES))[1]) == 1


def steep_at_first(x):
    """At the start one term is so large that the other genes' differences are lost in rounding."""
    return bowl(x) + 100 + 1e12 * max(x[0] - 4, 0) ** 2


@pytest.mark.parametrize("objective", [bowl, lambda x: bowl(x) + 100, steep_at_first])
def test_differences_stay_narrow_at_full_precision(objective):
    best, batches = descend(objective, np.array([4.2, -3, 2, 0, 3, -1]))
    assert bowl(best) < 1e-10
    assert all(np.ptp(probes, axis=0).max() < 3e-6 for probes in batches if len(probes) >= GENES)
