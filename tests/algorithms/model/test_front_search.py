import moocore
import numpy as np
import pytest

import pga
from pga.algorithms.driver import Driver
from pga.algorithms.model.failure_model import fit_failures
from pga.algorithms.multiobjective.epsilon import greatest_gains, survivors
from tests.support.cluster import simulate

SPACE, LINE = pga.Real(-3, 3, 4), np.linspace(0, 1, 100)


def distances(x):
    """Return the squared distances from two points. Between them, the roots add up to 2."""
    return x @ x, (x - 1) @ (x - 1)


def search(objective, evaluations, space=SPACE, **options):
    options = {"algorithm": pga.ModelMOEA(population=16), "objectives": 2} | options
    options |= {"on_error": "worst", "failure_limit": 1, "stop": {"evaluations": evaluations}}
    return pga.minimize(objective, space, seed=1, **options)


def distance_from(front, optimal):
    """Return the mean distance from the images of the `optimal` points to the nearest member."""
    return front.igd([distances(x) for x in optimal])


def test_gains_fill_the_widest_gap_of_a_front_first():
    front = np.array([[0, 10], [2, 8], [10, 0.0]])
    candidates = np.array([[1, 9], [6, 4], [6.1, 3.9], [11, 11], [8, 2]])
    assert greatest_gains(candidates, front, np.ones(2), 9).tolist() == [1, 4, 0, 2, 3]


@pytest.mark.parametrize("objectives", [2, 3, 6])
def test_survivors_are_the_best_fronts_and_the_best_in_each_objective(objectives):
    points = np.random.default_rng(objectives).random((80, objectives))
    ranks = moocore.pareto_rank(points)
    for count in (objectives, 20, 79):
        rows = survivors(points, count)
        assert sorted(ranks[rows]) == sorted(ranks)[:count]
        assert set(points.argmin(axis=0)) <= set(rows)


def test_the_classifier_finds_a_curved_edge():
    known, others = np.random.default_rng(1).normal(size=(2, 200, 4))
    fails = [each[:, 0] + each[:, 1] ** 2 / 2 > 0.7 for each in (known, others)]
    assert ((fit_failures(known, fails[0]).levels(others)[:, 0] > 0) == fails[1]).mean() > 0.9
    assert fit_failures(known, np.zeros(200, bool)) is None


def test_the_front_is_nearer_than_nsga2s_with_four_times_the_evaluations():
    own, peer = search(distances, 160), search(distances, 640, algorithm=pga.NSGA2(population=32))
    assert (own.evaluations, own.generations) == (160, 9)
    optimal = np.outer(LINE, np.ones(4))
    assert distance_from(own.front, optimal) < distance_from(peer.front, optimal)


@pytest.mark.parametrize("kind", ["inequalities", "equalities"])
def test_a_front_on_a_constraint_is_found(kind):
    front = search(lambda x: (*distances(x), 1 + x[1] - x[0]), 160, **{kind: 1}).front
    assert distance_from(front, LINE[:, None] + [0.5, -0.5, 0, 0]) < 0.15  # of a length of 6.5


@pytest.mark.parametrize("failure", [np.nan, 1e4, 1e300])
@pytest.mark.filterwarnings("error")
def test_a_front_on_the_edge_of_a_failing_region_is_approached(failure):
    front = search(lambda x: [failure] * 2 if 1 + x[1] > x[0] else distances(x), 240).front
    assert distance_from(front, LINE[:, None] + [0.5, -0.5, 0, 0]) < 0.2


def test_a_prior_teaches_the_model(tmp_path):
    keep = {"checkpoint": {"keep_evaluations": True}, "output": tmp_path / "old.h5"}
    old = search(distances, 100, algorithm=pga.NSGA2(population=100), **keep).front
    new, optimal = search(distances, 16, prior=tmp_path / "old.h5").front, np.outer(LINE, [1] * 4)
    assert distance_from(new, optimal) < distance_from(old, optimal) / 2


@pytest.mark.slow
def test_the_state_stops_growing():
    algorithm, state, sizes = pga.ModelMOEA(population=64).suited_to(SPACE, 2), None, []
    for generation in range(12):
        batch = (driver := Driver(algorithm, SPACE)).ask(state, pga.Key(generation))
        state = driver.tell(state, batch, np.array([*map(distances, batch.genomes)]))
        sizes.append(sum(each.nbytes for each in state.to_arrays().values()))
    assert len(state.population) == 100
    assert max(sizes[6:]) < 1.05 * max(sizes[:6])


def test_a_growing_population_migrates_and_resumes(tmp_path):
    run = {"problem": {"objective": distances, "objectives": 2}, "space": SPACE, "seed": 1}
    run |= {"algorithm": pga.ModelMOEA(population=3), "islands": 2, "migration": {"interval": 1}}
    whole = simulate(1, **run, stop={"generations": 5})
    simulate(3, **run, stop={"generations": 2}, output=tmp_path / "run.h5")
    resumed = simulate(2, **run, stop={"generations": 5}, output=tmp_path / "run.h5")
    assert resumed.fingerprint == whole.fingerprint
    assert resumed.to_json()["front"] == whole.to_json()["front"]


def test_too_many_genes_are_refused():
    with pytest.raises(pga.InputError, match="up to 200 genes, but the space has 201"):
        search(distances, 16, pga.Real(0, 1, 201))
