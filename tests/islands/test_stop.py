import numpy as np
import pytest

import pga
from tests.support.cluster import Cluster, simulate

SPHERE = {
    "problem": {"objective": "sphere"},
    "space": {"size": 3},
    "seed": 2,
    "algorithm": {"kind": "de", "population": 30},
}


def test_generations_follow_the_first_population():
    algorithm = pga.ES(population=20, offspring=100)
    stop = pga.Stop(generations=30)
    result = pga.minimize("sphere", {"size": 3}, algorithm=algorithm, islands=8, stop=stop)
    assert (result.reason, result.generations) == ("generations", 30)
    assert result.evaluations == 8 * (20 + 30 * 100)


@pytest.mark.parametrize("budget", [30, 31, 299, 1000, 1234])
@pytest.mark.parametrize("kind", ["de", "ga"])
def test_the_budget_is_nearly_used_and_never_exceeded(budget, kind):
    calls = []
    result = pga.minimize(
        lambda x: calls.append(1) or x @ x,
        pga.Real(-1, 1, 8),
        algorithm={"kind": kind, "population": 10},
        islands=3,
        stop=pga.Stop(evaluations=budget),
        seed=1,
    )
    assert result.reason == "evaluations"
    assert budget - 3 * 10 < len(calls) == result.evaluations <= budget


def test_one_island_stops_in_the_generation_that_meets_the_target():
    result = pga.minimize("sphere", {"size": 3}, stop=pga.Stop(target=1e-3), seed=1)
    assert result.reason == "target"
    assert result.history["best"][-1] == result.fitness <= 1e-3 < result.history["best"][-2]


def test_the_target_follows_the_direction():
    result = pga.maximize("onemax", pga.Binary(40), stop=pga.Stop(target=38), seed=1)
    assert result.reason == "target"
    assert result.history["best"][-2] < 38 <= result.fitness == result.x.sum()


@pytest.mark.parametrize("delay", [0, 3])
def test_unconnected_islands_hear_of_the_target_on_the_timetable(delay):
    migration = {"topology": "none", "interval": 5, "delay": delay}
    # Island 0 starts on the optimum, and the others cannot find it exactly in time.
    result = simulate(
        3, islands=4, initial=[[0, 0, 0]], migration=migration, stop={"target": 0}, **SPHERE
    )
    assert (result.reason, result.fitness) == ("target", 0)
    assert result.generations == 5 * (1 + delay)


def test_stagnation_is_that_of_the_best_of_all_islands():
    migration = {"topology": "none", "interval": 1}
    result = simulate(
        2, islands=3, initial=[[0, 0, 0]], migration=migration, stop={"stagnation": 7}, **SPHERE
    )
    others = result.history[result.history["island"] == 1]["best"]
    assert others[-1] < others[0]
    assert (result.reason, result.generations) == ("stagnation", 7)


@pytest.mark.parametrize("topology", ["ring", "complete", "random"])
@pytest.mark.parametrize("delay", [0, 2, "any"])
def test_all_ranks_exit_when_an_island_ends_with_migrants_on_their_way(topology, delay):
    migration = {"topology": topology, "interval": 1, "delay": delay}
    cluster = Cluster(
        4, islands=4, initial=[[0, 0, 0]], migration=migration, stop={"target": 0}, **SPHERE
    )
    assert cluster.run().reason == "target"
    assert cluster.islands[0].counters.generation == 0
    assert delay == "any" or any(island.inbox for island in cluster.islands)


def test_a_ga_that_only_copies_does_not_wait_for_ever_for_its_budget():
    algorithm = pga.GA(population=4, crossover_rate=0, mutation_rate=0)
    result = pga.maximize("onemax", pga.Binary(9), algorithm=algorithm, stop={"evaluations": 100})
    assert (result.reason, result.evaluations) == ("stagnation", 4)


def test_with_no_condition_a_run_has_1000_generations():
    result = pga.minimize("sphere", {"size": 2}, algorithm=pga.DE(population=4))
    assert result.generations == result.settings["stop"]["generations"] == 1000
    assert np.all(np.diff(result.history["best"]) <= 0)
