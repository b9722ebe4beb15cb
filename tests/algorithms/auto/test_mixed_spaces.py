"""What "auto" does with named parameters, whole numbers and spaces of few points."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pga
from pga.algorithms.auto import distinct
from tests.support.cluster import simulate

NAMES = "abcde"
NAMED = pga.Mixed({name: {"low": -5, "high": 5} for name in NAMES})
SMALL = pga.Mixed(
    {"n": {"kind": "integer", "low": 1, "high": 8}, "c": list("wxyz"), "size": [16, 32, 64]}
)
RESISTORS = [round(10 ** (1 + step / 24)) for step in range(72)]


class Counted:
    """An objective that records the points it is called with."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, point):
        self.points.append(str(point))
        return self.function(point)


def small(p):
    return abs(p["n"] - 6) + "xzwy".index(p["c"]) + abs(p["size"] - 32) / 16


def two_bowls(x):
    return (x * x).sum(), ((x - 9) ** 2).sum()


@pytest.mark.parametrize(
    ("algorithm", "objectives"),
    [("auto", 1), ("quasi-newton", 1), ("es", 1), ("hybrid", 1), ("auto", 2), ("mo-cmaes", 2)],
)
def test_named_reals_are_searched_exactly_as_their_vector(algorithm, objectives):
    def of_vector(x):
        return two_bowls(x) if objectives > 1 else ((x - 1) ** 4).sum()

    def of_names(p):
        return of_vector(np.array(list(p.values())))

    options = {"algorithm": algorithm, "objectives": objectives, "stop": {"generations": 4}}
    vector = pga.minimize(of_vector, pga.Real(-5, 5, 5), seed=1, **options)
    assert pga.minimize(of_names, NAMED, seed=1, **options).fingerprint == vector.fingerprint


def test_a_local_search_refines_the_active_reals_and_holds_the_rest():
    real = {"low": -5, "high": 5}
    space = pga.Mixed(
        {"x": real, "on": "boolean", "y": real | {"when": {"on": True}}, "n": [1, 2, 3]}
    )
    objective = Counted(lambda p: (p["x"] - p["n"]) ** 2)
    options = {"algorithm": "quasi-newton", "stop": {"target": 1e-12, "generations": 20}}
    result = pga.minimize(objective, space, initial=[{"x": 0, "on": False, "n": 3}], **options)
    assert result.reason == "target"
    assert all(point.endswith("'on': False, 'n': 3}") for point in objective.points)
    with pytest.raises(pga.InputError, match="the space has none"):
        pga.minimize(small, SMALL, **options)


@pytest.mark.parametrize(
    ("space", "function", "points", "population"),
    [
        (SMALL, small, 96, None),
        (SMALL, small, 96, 128),
        (SMALL, lambda p: small(p) if p["n"] > 2 else np.nan, 96, 16),
        (pga.Integer(-1, 1, 3), lambda x: abs(x).sum(), 27, None),
        (pga.Integer(3, 3, 2), lambda x: 0, 1, None),
        (pga.Binary(6), sum, 64, None),
        (pga.Permutation(4), lambda x: x[0], 24, None),
    ],
)
def test_each_point_is_evaluated_once_and_then_the_run_ends(space, function, points, population):
    objective, algorithm = Counted(function), {"population": population}
    result = pga.minimize(objective, space, algorithm=algorithm, stop={"evaluations": 500}, seed=1)
    assert len(objective.points) == len(set(objective.points)) == result.evaluations == points
    assert (result.reason, result.fitness) == ("stagnation", 0)
    assert result.generations < points or points == 1


@pytest.mark.parametrize("has_prior", [False, True])
def test_generation_zero_repeats_no_given_point(has_prior, tmp_path):
    space, prior = pga.Integer(0, 7, 1), tmp_path / "prior.csv"
    prior.write_text("x0,fitness\n5,5\n")
    options = {"algorithm": {"population": 8}, "stop": {"generations": 0}, "initial": [[1], [2]]}
    options |= {"prior": prior} if has_prior else {}
    for seed in range(4):
        result = pga.minimize(objective := Counted(sum), space, seed=seed, **options)
        assert result.evaluations == len(set(objective.points)) == 8 - has_prior


def test_starting_points_may_outnumber_the_points_of_the_space():
    result = pga.minimize(sum, pga.Binary(2), initial=[[0, 1]] * 5, stop={"generations": 2}, seed=1)
    assert result.fitness == 0


def test_the_front_of_a_small_space_is_whole():
    space, grid = pga.Integer(0, 11, 2), np.array([*itertools.product(range(12), repeat=2)])
    values = np.array([two_bowls(x) for x in grid])
    front = {tuple(v) for v in values if not ((values <= v).all(1) & (values < v).any(1)).any()}
    result = pga.minimize(two_bowls, space, objectives=2, stop={"evaluations": 500}, seed=1)
    assert result.evaluations == len(grid)
    assert set(map(tuple, result.front.fitness)) == front


def test_workers_stay_full_of_new_points_after_the_search_has_converged():
    batches = []

    def bowl(x):
        batches.append(x)
        return (x * x).sum(axis=1)

    options = {"algorithm": {"population": 16}, "stop": {"generations": 20}, "seed": 1}
    assert pga.minimize(bowl, pga.Integer(-9, 9, 3), vectorized=True, **options).fitness == 0
    evaluated = np.vstack(batches[-21:])
    assert {len(batch) for batch in batches[-21:]} == {16}
    assert len(np.unique(evaluated, axis=0)) == len(evaluated)


def test_a_full_table_is_begun_anew(monkeypatch):
    monkeypatch.setattr(distinct, "MOST_VISITED", 30)
    algorithm = {"kind": "distinct", "algorithm": {"kind": "ga", "population": 8}}
    result = pga.minimize(small, SMALL, algorithm=algorithm, stop={"evaluations": 200}, seed=1)
    assert (result.reason, result.fitness) == ("evaluations", 0)


def test_a_noisy_objective_may_have_a_point_again():
    objective = Counted(lambda x: x.sum())
    pga.minimize(objective, pga.Binary(3), noisy=True, stop={"evaluations": 100}, seed=1)
    assert len(objective.points) > 8


def test_ranks_share_one_search_of_a_small_space_and_resume_it(tmp_path):
    run = {"problem": {"objective": (objective := Counted(small))}, "space": SMALL, "seed": 1}
    whole = simulate(4, **run)
    assert (whole.settings["islands"], len(objective.points)) == (1, 96)
    assert "too few points" in str(whole)
    assert "distinct portfolio" in str(whole)
    simulate(4, **run, stop={"generations": 5}, output=tmp_path / "run.h5")
    assert simulate(2, **run, output=tmp_path / "run.h5").fingerprint == whole.fingerprint


def test_a_plain_list_of_resistors_is_searched_in_order():
    wanted = {"a": 46, "b": 316, "c": 8254, "d": 1468}
    result = pga.minimize(
        lambda p: sum(np.log(p[name] / value) ** 2 for name, value in wanted.items()),
        pga.Mixed(dict.fromkeys(wanted, RESISTORS)),
        stop={"evaluations": 150, "target": 0},
        seed=1,
    )
    assert result.x == wanted  # one of 27 million points


@pytest.mark.slow
def test_choices_that_the_model_dropped_too_early_are_found_again():
    costs = dict(zip("abcde", [4, 1, 0, 9, 1], strict=True))
    reals = {name: {"low": -5, "high": 5} for name in "wxyz"}
    space = pga.Mixed(reals | {f"c{n}": list(costs) for n in range(4)})

    def loss(p):
        return sum(costs[value] if value in costs else (value - 1) ** 2 for value in p.values())

    stop = {"evaluations": 300, "target": 0.01}
    assert {pga.minimize(loss, space, stop=stop, seed=s).reason for s in range(5)} == {"target"}


@pytest.mark.slow
def test_conditional_parameters_are_searched_with_the_model():
    def loss(p):
        rate = np.log10(p["rate"])
        if p["solver"] == "sgd":
            return (rate + 2) ** 2 + (p["momentum"] - 0.9) ** 2 + np.log(p["batch"] / 48) ** 2
        return 1 + (rate + 3) ** 2 + np.log(p["batch"] / 200) ** 2 + p.get("beta", 1)

    space = pga.Mixed(
        {
            "solver": ["adam", "sgd", "lbfgs"],
            "rate": {"low": 1e-6, "high": 1, "log": True},
            "batch": {"kind": "integer", "low": 1, "high": 1024, "log": True},
            "momentum": {"low": 0, "high": 1, "when": {"solver": "sgd"}},
            "beta": {"low": 0, "high": 1, "step": 0.05, "when": {"solver": "adam"}},
        }
    )
    stop = {"evaluations": 800, "target": 1e-6}
    assert {pga.minimize(loss, space, stop=stop, seed=seed).reason for seed in (1, 2, 3)} == {
        "target"
    }


@pytest.mark.parametrize("name", ["mixed", "integer", "front", "reals"])
def test_a_run_that_auto_began_with_a_ga_goes_on_with_it(name, tmp_path, cli):
    specimens = Path(__file__).parents[2] / "data" / "format-1-mixed"
    shutil.copytree(specimens, tmp_path, dirs_exist_ok=True)
    expected = json.loads((specimens / "fingerprints.json").read_text())[name]
    assert expected in cli("run", f"{name}.toml", "--resume", "--set=stop.generations=8").out
