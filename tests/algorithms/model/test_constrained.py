import numpy as np
import pytest

import pga
from tests.support.cluster import simulate

SPACE = pga.Real(-3, 3, 4)


def search(objective, evaluations, space=SPACE, **options):
    options |= {"algorithm": pga.ModelCMAES(population=8), "on_error": "worst", "failure_limit": 1}
    return pga.minimize(objective, space, stop={"evaluations": evaluations}, seed=1, **options)


def ball(x):
    return x @ x - 4


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_plane_is_minimised_on_a_sphere(kind):
    result = search(lambda x: (x.sum(), ball(x)), 64, **{kind: 1})
    assert (result.violation, result.fitness) == (0, pytest.approx(-4, abs=1e-3))


def test_a_corner_of_constraints_and_bounds_is_found():
    def corner(x):
        return -x @ [3, 2, 1, 1], 1e6 * (x[0] + x[1] - 1), 1e-6 * (x[0] - x[1]), x[2] + x[3] - 9

    result = search(corner, 48, inequalities=3)
    assert (result.violation, result.x) == (0, pytest.approx([0.5, 0.5, 3, 3], abs=1e-3))


def test_the_edge_is_found_though_the_objective_is_unknown_beyond_it():
    def total(x):
        assert ball(x) <= 0
        return x.sum()

    result = search(total, 120, inequalities=ball)
    assert (result.failed, result.fitness) == (0, pytest.approx(-4, abs=1e-3))


@pytest.mark.parametrize("failure", [(np.nan, np.nan), (1e300, 0), (1e30, 1e30)])
def test_failures_and_penalties_do_not_mislead(failure):
    def flaky(x):
        return failure if x.view(np.int64)[0] % 5 == 0 else (x.sum(), ball(x))

    assert search(flaky, 120, inequalities=1).fitness == pytest.approx(-4, abs=1e-3)


def test_an_optimum_between_a_constraint_and_a_failing_region_is_found():
    def objective(x):
        return np.nan if x[0] < 0 else x.sum(), ball(x)

    assert search(objective, 320, inequalities=1).fitness == pytest.approx(-(12**0.5), abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_constraints_that_contradict_each_other_are_missed_by_the_least():
    result = search(
        lambda x: (x @ x, 1 - x[0], x[0] + 1, 0.0, 1e300 * (x[1] - 9)), 48, inequalities=4
    )
    assert result.violation == pytest.approx(2)


def test_islands_exchange_migrants_and_ranks_change_nothing():
    run = {"problem": {"objective": lambda x: (x.sum(), ball(x)), "inequalities": 1}}
    run |= {"algorithm": [pga.ModelCMAES(population=6), pga.CMAES(lagrangian=True)], "islands": 2}
    run |= {"space": SPACE, "seed": 1, "stop": {"generations": 5}, "migration": {"interval": 1}}
    assert simulate(3, **run).fingerprint == simulate(1, **run).fingerprint


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_constrained_model_search_stays_silent_and_within_the_largest_bounds():
    def objective(x):
        assert (abs(x) <= 1e300).all()
        return x[0], 1 - x[0] + x[1]

    options = {"inequalities": 1, "stop": {"evaluations": 60}, "seed": 1}
    assert pga.minimize(objective, pga.Real(-1e300, 1e300, 2), **options).fitness < 0
