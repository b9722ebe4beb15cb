import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga import Front
from pga.algorithms.multiobjective.hypervolume import by_hypervolume
from pga.algorithms.multiobjective.mo_cmaes import _update
from pga.algorithms.multiobjective.moead import _layout
from pga.core.dominance import by_dominance, fronts
from pga.islands.policies import choose_emigrants, choose_replaced
from tests.support.cluster import simulate

LINE = np.linspace(0, 1, 200)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 60), st.integers(2, 5), st.integers(0, 2**30))
def test_fronts_are_moocores(count, objectives, seed):
    points = np.random.default_rng(seed).integers(0, 6, (count, objectives)).astype(float)
    ranks = moocore.pareto_rank(points)
    assert fronts(points).tolist() == (ranks - ranks.min()).tolist()


def test_ends_come_first_and_then_the_least_crowded():
    points = np.array([[0, 10], [1, 9], [2, 8], [9, 1.5], [10, 0], [np.nan] * 2, [5, 11]], float)
    assert by_dominance(points).argsort(kind="stable").tolist() == [0, 4, 3, 2, 1, 6, 5]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(2, 30), st.integers(2, 3), st.integers(0, 2**30))
def test_the_least_contributor_by_moocores_hypervolume_is_always_the_worst(count, objectives, seed):
    points = np.random.default_rng(seed).random((count, objectives))
    points = (points / points.sum(axis=1, keepdims=True))[np.arange(count + 2) % count]
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    ends, order = set(points.argmin(axis=0)), by_hypervolume(points * 1e200).argsort().tolist()
    assert set(order[: len(ends)]) == ends
    for size in range(len(ends) + 1, len(order) + 1):
        left = points[order[:size]]
        rests = [moocore.hypervolume(np.delete(left, n, 0), ref=1.1) for n in range(size)]
        assert rests[-1] == pytest.approx(max(rests[len(ends) :]), abs=1e-12)


def test_the_hypervolume_ranks_only_within_a_front():
    points = np.array([[np.nan] * 2, [5, 11], [0, 10], [1, 9.9], [2, 2], [10, 0], [5, 11]])
    assert by_hypervolume(points).argsort(kind="stable").tolist() == [2, 5, 4, 3, 1, 6, 0]


def hypervolume_on(problem, genes, algorithm, generations):
    stop = {"generations": generations}
    front = pga.minimize(problem, {"size": genes}, algorithm=algorithm, stop=stop, seed=1).front
    return front.hypervolume([1.1] * front.fitness.shape[1])


@pytest.mark.parametrize("kind", [pga.NSGA2, pga.MOCMAES])
def test_ranking_by_hypervolume_gives_more_of_it(kind):
    crowding, hypervolume = (
        hypervolume_on("dtlz2", 5, kind(population=20, hypervolume=each), 100)
        for each in (False, True)
    )
    assert hypervolume > 1.05 * crowding


@pytest.mark.parametrize("problem", ["zdt1", "zdt2"])
def test_mo_cmaes_matches_nsga2_where_the_optima_lie_on_bounds(problem):
    own, peer = (
        hypervolume_on(problem, 30, kind(population=100), 250) for kind in (pga.MOCMAES, pga.NSGA2)
    )
    assert own > 0.97 * peer


def test_migrants_are_chosen_and_replace_by_dominance():
    residents = np.array([[3, 3], [0, 5], [9, 9], [5, 0.0]])
    assert set(choose_emigrants("best", by_dominance(residents), 3, pga.Key(0))) == {0, 1, 3}
    both = by_dominance(np.vstack([residents, [[1, 1], [10, 10]]]))
    assert np.ravel(choose_replaced("compete", both[:4], both[4:], pga.Key(0))).tolist() == [0, 2]


def test_indicators_by_hand():
    front = Front(np.array([[1.0, 3], [2, 1]]))
    assert front.hypervolume([4, 4]) == 7
    assert Front(front.fitness, direction=["minimize", "maximize"]).hypervolume([4, 0]) == 9
    assert front.gd([[1, 1]]) == 1.5 and front.igd([[1, 1], [2, 5]]) == pytest.approx(
        (1 + 5**0.5) / 2
    )
    assert front.coverage([[1, 3], [3, 2], [0, 9], [3, 0]]) == 0.5


@pytest.mark.parametrize(("count", "objectives"), [(2, 2), (11, 2), (91, 3), (100, 3), (40, 9)])
def test_weightings_are_distinct_and_hold_every_corner(count, objectives):
    weights, near = _layout(count, objectives, 5)
    assert len(np.unique(weights, axis=0)) == count and (weights.max(axis=0) == 1).all()
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-3)
    assert near[:, 0].tolist() == list(range(count))


def test_the_update_of_a_factor_is_that_of_its_matrix():
    rng = np.random.default_rng(1)
    factor, vector = np.triu(rng.random((5, 5))) + np.eye(5), rng.normal(size=5)
    expected = 0.81 * factor.T @ factor + 0.09 * np.outer(vector, vector)
    _update(factor, 0.9, 0.3, vector)
    assert factor.T @ factor == pytest.approx(expected)


@pytest.mark.parametrize("algorithm", ["nsga2", "moead", "mo-cmaes"])
def test_islands_merge_into_the_true_front_with_each_objectives_direction(algorithm, tmp_path):
    def objective(x):
        return np.linalg.norm(x, axis=1), -1000 * np.linalg.norm(x - 0.5, axis=1)

    pga.minimize(
        objective, pga.Real(-2, 2, 4), direction=["minimize", "maximize"], vectorized=True,
        algorithm={"kind": algorithm, "population": 30}, islands=3, stop={"generations": 150},
        seed=1, output=tmp_path / "run.h5",
    )  # fmt: skip
    front = (result := pga.load(tmp_path / "run.h5")).front
    assert len(front) > 30 and front.fitness.T.tolist() == np.array(objective(front.x)).tolist()
    assert moocore.is_nondominated(front.fitness, maximise=[False, True]).all()
    assert Front(front.fitness / [1, -1000]).igd(np.c_[LINE, 1 - LINE]) < 0.02
    assert result.fitness == pytest.approx([0.5, -500], rel=0.15)


def test_a_weighted_sum_finds_only_the_ends_of_a_concave_front():
    middles = []
    for way in ("weighted-sum", "tchebycheff"):
        algorithm = pga.MOEAD(decomposition=way, population=30)
        front = pga.minimize(
            "zdt2", {"size": 4}, algorithm=algorithm, stop={"generations": 200}, seed=1
        ).front
        middles.append(np.count_nonzero(abs(front.x[:, 0] - 0.5) < 0.4))
    assert middles[0] == 0 and middles[1] > 15


@pytest.mark.parametrize("algorithm", ["nsga2", "moead", "mo-cmaes"])
def test_constraints_failures_and_speculation_leave_the_sequential_front(algorithm):
    def objective(x):
        return x[0], np.nan if x[1] > 0.5 else 1 - x[0] + x[1], 0.6 - x[0]

    run = {
        "problem": {"objective": objective, "objectives": 2, "inequalities": 1},
        "space": pga.Real(0, 1, 2),
        "algorithm": {"kind": algorithm, "population": 6},
        "islands": 2,
        "migration": {"interval": 2, "replace": "compete", "emigrants": "above-average"},
        "stop": {"generations": 6},
        "seed": 1,
    }
    alone, ahead = simulate(1, **run), simulate(9, **run, parallel={"mode": "speculative"})
    assert ahead.to_json()["front"] == alone.to_json()["front"] and ahead.hit_rate is not None
    assert alone.failed and alone.front.x[:, 0].min() >= 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "de"}, '"de" is for one objective, but the problem has 2'),
        ({"stop": {"target": 0}}, "stop.target: needs a single best value"),
        ({"objectives": 3}, "zdt1 cannot have 3"),
    ],
)
def test_what_needs_one_objective_is_refused(options, message):
    with pytest.raises(pga.InputError, match=message):
        pga.minimize("zdt1", **options)


def test_the_hypervolume_of_four_objectives_is_refused():
    with pytest.raises(pga.InputError, match=r"algorithm\.hypervolume: .* up to 3 objectives"):
        pga.minimize("dtlz2", objectives=4, algorithm=pga.NSGA2(hypervolume=True))


def test_several_objectives_clip_unless_told_otherwise():
    def boundary(**space):
        result = pga.minimize("zdt1", space, stop={"generations": 0})
        return result.settings["space"]["boundary"]

    assert (boundary(), boundary(boundary="reflect")) == ("clip", "reflect")
