import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga.core.ordering import best_first, fitness_of, value_of, violation_of
from tests.support.cluster import simulate

SQUARE = pga.Real(-2, 2, 2)


def run(objective, how=pga.minimize, **options):
    usual = {"algorithm": pga.DE(population=20), "stop": {"generations": 150}, "seed": 1}
    return how(objective, SQUARE, **usual | options)


def outside_disc(x):
    return (x**2).sum(axis=-1) - 1


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.lists(st.tuples(st.floats(-1e300, 1e300), st.sampled_from([0, 0, 1e-300, 1e-9, 3, 1e99])))
)
def test_one_number_orders_individuals_by_debs_rules(pairs):
    values, violations = np.array(pairs, float).reshape(-1, 2).T
    fitness = fitness_of(values, violations)
    by_rules = sorted(
        range(len(pairs)), key=lambda i: (violations[i], values[i] * (not violations[i]))
    )
    assert best_first(fitness).tolist() == by_rules
    assert violation_of(fitness) == pytest.approx(violations, rel=1e-11, abs=0)
    np.testing.assert_array_equal(value_of(fitness), np.where(violations, np.nan, values))


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        (np.sum, {"inequalities": outside_disc}),
        (lambda x: (x.sum(), outside_disc(x)), {"inequalities": 1}),
        (lambda x: (x.sum(), [outside_disc(x), -1]), {"inequalities": 2}),
        (lambda x: x.sum(axis=1), {"inequalities": outside_disc, "vectorized": True}),
        (lambda x: (x.sum(axis=1), outside_disc(x)), {"inequalities": 1, "vectorized": True}),
    ],
)
def test_every_way_to_give_a_constraint_finds_the_optimum_on_its_edge(objective, options):
    result = run(objective, **options)
    assert (result.feasible, result.violation) == (True, 0)
    assert result.fitness == pytest.approx(-(2**0.5), abs=1e-6)
    assert outside_disc(result.x) <= 0
    assert result.fingerprint == run(np.sum, inequalities=outside_disc).fingerprint


def test_an_equality_is_met_within_its_tolerance_also_when_maximising():
    result = run(
        np.sum, pga.maximize, equalities=outside_disc, tolerance=0.21, stop={"generations": 400}
    )
    assert result.fitness == pytest.approx(1.1 * 2**0.5, abs=1e-6)


def test_a_constraints_own_function_spares_the_objective_infeasible_genomes():
    seen = []
    result = run(lambda x: seen.append(x) or x.sum(), inequalities=outside_disc)
    assert 0 < len(seen) < result.evaluations
    assert outside_disc(np.array(seen)).max() <= 0


def test_with_nothing_feasible_the_result_is_the_least_violation(tmp_path):
    path = tmp_path / "run.h5"
    run(
        np.sum,
        inequalities=lambda x: [5 - x[0], 3 + x[1]],
        output=path,
        stop={"target": 1e9, "generations": 150},
    )
    result = pga.load(path)
    assert (result.status, result.reason, result.feasible) == ("finished", "generations", False)
    assert np.isnan(result.fitness) and result.to_json()["best"]["fitness"] is None
    assert result.violation == pytest.approx(4, abs=1e-6) == result.history["violation"][-1]


@pytest.mark.parametrize("algorithm", ["auto", "cmaes", {"kind": "ga", "selection": "roulette"}])
def test_infeasible_individuals_migrate_and_resume_exactly(algorithm, tmp_path):
    experiment = {
        "problem": {"objective": np.sum, "equalities": outside_disc, "direction": "maximize"},
        "space": SQUARE,
        "algorithm": algorithm,
        "islands": 2,
        "migration": {"interval": 2},
        "seed": 1,
    }
    simulate(2, **experiment, stop={"generations": 3}, output=tmp_path / "run.h5")
    resumed = simulate(3, **experiment, stop={"generations": 9}, output=tmp_path / "run.h5")
    whole = simulate(1, **experiment, stop={"generations": 9})
    assert resumed.to_json()["best"] == whole.to_json()["best"]
    assert resumed.fingerprint == whole.fingerprint


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        (np.sum, {"inequalities": lambda x: x[0] < 1}, "A constraint must return numbers"),
        (np.sum, {"inequalities": lambda x: 1 / 0}, "ZeroDivisionError"),
        (np.sum, {"inequalities": 2}, "must return 3 real numbers"),
        (lambda x: x, {}, "Declare any others with problem.objectives, inequalities"),
    ],
)
def test_a_constraint_that_gives_no_numbers_fails_the_run(objective, options, message):
    with pytest.raises(pga.RunError, match=message):
        run(objective, **options)


def test_a_constraint_that_is_nan_is_a_failed_evaluation():
    result = run(np.sum, inequalities=lambda x: np.nan if x[0] < 0 else -1)
    assert result.failures["not-finite"] > 0 <= result.x[0]


def test_a_program_returns_its_constraints_after_its_value():
    script = 'BEGIN { printf "%.17g %.17g", ARGV[1] + ARGV[2], ARGV[1]^2 + ARGV[2]^2 - 1 }'
    short = {"stop": {"generations": 2}, "algorithm": pga.DE(population=8)}
    result = run(["awk", script, "{x}"], inequalities=1, **short)
    assert result.x.tolist() == run(np.sum, inequalities=outside_disc, **short).x.tolist()
