import numpy as np
import pytest
from numpy.testing import assert_allclose

import pga
from pga.algorithms.local.sqp import SQP
from pga.core.ordering import fitness_of
from tests.support.cluster import simulate

# Problem 71 of Hock and Schittkowski, with its published minimum.
HS71 = {"space": pga.Real(1, 5, 4), "inequalities": 1, "equalities": 1, "tolerance": 1e-6}
HS71_BEST = 17.0140173


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2], 25 - x.prod(), (x * x).sum() - 40


def valley(x):
    """Rosenbrock's function, as residuals."""
    return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])


def solved(objective, evaluations, target, algorithm="sqp", **options):
    stop = {"evaluations": evaluations, "target": target}
    result = pga.minimize(objective, algorithm=algorithm, stop=stop, **{"seed": 1} | options)
    assert result.reason == "target"
    return result


@pytest.mark.parametrize("algorithm", ["sqp", "auto"])
def test_an_equality_and_an_inequality_are_met_at_the_published_minimum(algorithm):
    result = solved(hs71, 400, HS71_BEST + 1e-5, algorithm, **HS71)
    assert_allclose(result.x, [1, 4.743, 3.82115, 1.37941], atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("width", [3, 16, 64])
def test_every_generation_fills_the_workers_and_takes_a_step(width):
    sizes = []

    def counted(x):
        sizes.append(len(x))
        return np.array([hs71(each) for each in x])

    algorithm = {"kind": "sqp", "population": width}
    result = solved(counted, 5000, HS71_BEST + 1e-4, algorithm, vectorized=True, **HS71)
    assert {size % width for size in sizes} == {0}
    assert result.generations <= (40 if width < 10 else 15)


def test_a_constraint_that_guards_the_objective_is_followed_from_inside():
    def outside_the_disc(x):
        return (x * x).sum() - 1

    options = {"space": pga.Real(-9, 9, 3), "inequalities": outside_the_disc}
    solved(lambda x: x.sum(), 300, -(3**0.5) + 1e-5, **options)


def test_limits_on_parameters_and_on_outputs_go_together():
    space = pga.Mixed({name: {"low": 0.1, "high": 10} for name in "ab"})
    options = {"objectives": ["cost"], "constraints": ["a <= 1.5", "area >= 6"]}
    result = solved(
        lambda p: {"cost": p["a"] + p["b"], "area": p["a"] * p["b"]},
        *(200, 5.5 + 1e-5),
        space=space,
        **options,
    )
    assert result.x == pytest.approx({"a": 1.5, "b": 4}, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("digits", [4, 7])
def test_outputs_with_few_digits_are_solved_to_nearly_those(digits):
    def printed(x):
        return [float(f"{value:.{digits}g}") for value in hs71(x)]

    solved(printed, 600, HS71_BEST + 10 ** (3 - digits), **HS71 | {"tolerance": 1e-3})


@pytest.mark.slow
def test_scattered_failures_only_delay_the_search():
    def failing(x):
        return (np.nan, 0, 0) if int(x.view(np.uint64).sum()) % 1009 < 100 else hs71(x)

    assert sum(solved(failing, 1000, HS71_BEST + 1e-4, seed=s, **HS71).failed for s in range(3)) > 3


@pytest.mark.slow
def test_real_genes_move_while_the_others_are_held():
    space = pga.Mixed(
        {
            "shape": ["flat", "steep"],
            "turns": {"kind": "integer", "low": 1, "high": 3},
            "rate": {"low": 1e-4, "high": 10, "log": True},
            "slope": {"low": -5, "high": 5, "when": {"shape": "steep"}},
        }
    )

    def misfit(p):
        return [p["turns"] - 2, np.log(p["rate"] / 0.03), p.get("slope", 0) - 1]

    result = solved(misfit, 600, 1e-14, space=space, residuals=True)
    assert result.x == pytest.approx({"shape": "steep", "turns": 2, "rate": 0.03, "slope": 1})


@pytest.mark.parametrize("seed", range(5))
def test_linear_residuals_are_solved_as_by_the_normal_equations(seed):
    rng = np.random.default_rng(seed)
    matrix, data = rng.normal(size=(20, 6)) * 10 ** rng.uniform(-1, 1, 6), rng.normal(size=20)
    least = np.linalg.lstsq(matrix, data)[1].item()
    options = {"space": pga.Real(-50, 50, 6), "residuals": True, "seed": seed}
    solved(lambda x: matrix @ x - data, 50, least * (1 + 1e-8), **options)


def test_residuals_obey_constraints():
    options = {"space": pga.Real(-2, 2, 2), "residuals": True, "inequalities": 1}
    result = solved(lambda x: [*valley(x), (x * x).sum() - 1], 300, 0.045675, **options)
    assert_allclose(result.x, [0.7864, 0.6177], atol=1e-3)  # Rosenbrock's minimum on the unit disc


def test_residuals_may_first_appear_in_a_restart_while_a_search_runs():
    space, sqp = pga.Real(0, 1, 2), SQP(population=16)
    genomes, ones = space.sample(16, pga.Key(1)), np.ones((16, 1))
    infeasible = pga.Population(
        genomes, fitness_of(ones[:, 0] * np.nan, ones[:, 0]), {"inequalities": ones}
    )
    feasible = pga.Population(genomes, ones[:, 0], {"inequalities": -ones, "residuals": ones})
    state = sqp.restart(sqp.start(space, infeasible), feasible, pga.Key(2))
    assert len(sqp.ask(state, pga.Key(3)).genomes) == 16


def test_auto_fits_from_a_starting_point_inside_huge_bounds():
    options = {"space": pga.Real(-1e30, 1e30, 4), "residuals": True, "initial": [[0.5] * 4]}
    solved(valley, 100, 1e-12, "auto", **options)


@pytest.mark.slow
def test_sqp_goes_on_from_the_best_that_another_member_has_found():
    """The residuals are flat except in a small well, which only the first generation finds."""

    def well(x):
        return np.clip(x - 1, -0.01, 0.01) if abs(x - 1).max() < 0.01 else np.ones(2)

    members = [{"kind": "ga", "population": 4}, "sqp"]
    algorithm = pga.Portfolio(members=members, after=[0, 8])
    options = {"space": pga.Real(-5, 5, 2), "residuals": True, "initial": [[1.005, 0.995]]}
    solved(well, 40, 1e-16, algorithm, **options)


@pytest.mark.parametrize(
    ("space", "cause"),
    [(pga.Real(0, 1, 201), "up to 200 real genes"), (pga.Mixed({"a": [1, 2]}), "has none")],
)
def test_a_space_that_it_cannot_search_is_refused(space, cause):
    with pytest.raises(pga.InputError, match=cause):
        pga.minimize(sum, space, algorithm="sqp", stop={"evaluations": 10})


@pytest.mark.slow
@pytest.mark.parametrize("width", [None, 7])
def test_ranks_and_a_resume_change_neither_the_search_nor_the_fit(width, tmp_path):
    run = {
        "problem": {
            "objective": lambda x: [*valley(x), x.sum() - 2, x[0] - 0.7],
            "residuals": True,
            "inequalities": 1,
        },
        "space": pga.Real(-2, 2, 3),
        "algorithm": {"population": width},
        "islands": 1,
        "seed": 2,
    }
    whole = simulate(1, **run, stop={"generations": 40})
    simulate(3, **run, stop={"generations": 6}, output=tmp_path / "run.h5")
    resumed = simulate(2, **run, stop={"generations": 40}, output=tmp_path / "run.h5")
    assert (resumed.fingerprint, resumed.evaluations) == (whole.fingerprint, whole.evaluations)
    assert resumed.to_json()["fit"] == whole.to_json()["fit"]
    assert np.isfinite(whole.fit.errors).all()


@pytest.mark.slow
def test_it_runs_in_steady_state_mode():
    problem = {"objective": hs71, "inequalities": 1, "equalities": 1}
    options = {"space": HS71["space"], "parallel": {"mode": "steady-state"}, "seed": 1}
    stop = {"evaluations": 3000, "target": HS71_BEST + 1e-4}
    assert simulate(9, problem=problem, **options, stop=stop).reason == "target"
