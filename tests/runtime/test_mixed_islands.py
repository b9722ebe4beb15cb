"""Different algorithms on different islands."""

import numpy as np
import pytest

import pga
from tests.support.cluster import Cluster, simulate

MIXED = {
    "problem": {"objective": "rastrigin"},
    "space": {"size": 5},
    "algorithm": [{"kind": "cmaes", "restarts": "ipop"}, {"kind": "es"}, "pso", "quasi-newton"],
    "islands": 5,
    "seed": 1,
}


def test_unlike_generations_meet_after_equal_evaluations():
    migration = {"interval": 500, "unit": "evaluations"}
    cluster = Cluster(1, **MIXED, migration=migration, stop={"evaluations": 5 * 2200})
    result = cluster.run()
    kinds = [island.driver.algorithm.kind for island in cluster.islands]
    assert kinds == ["cmaes", "es", "pso", "quasi-newton", "cmaes"]
    assert np.bincount(result.migrations["island"]).tolist() == [4] * 5
    assert all(2100 < island.counters.evaluations <= 2200 for island in cluster.islands)
    assert len({island.counters.generation for island in cluster.islands}) >= 4


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("mode", ["generational", "speculative"])
def test_ranks_and_a_resume_change_nothing(delay, mode, tmp_path):
    run = MIXED | {"migration": {"interval": 60, "unit": "evaluations", "delay": delay}}
    whole = simulate(1, **run, stop={"evaluations": 2500})
    run |= {"output": tmp_path / "run.h5", "parallel": {"mode": mode}}
    simulate(3, **run, stop={"evaluations": 1100})
    assert simulate(7, order=1, **run, stop={"evaluations": 2500}).fingerprint == whole.fingerprint


def test_a_file_lists_them_and_set_reaches_one(write, cli):
    write(
        "e.toml",
        """
        problem.objective = "sphere"
        space.size = 3
        stop.generations = 2
        [[algorithm]]
        kind = "de"
        [[algorithm]]
        kind = "soma"
        """,
    )
    assert cli("run", "e.toml", "--set", "algorithm.1.prt=0.5").status == 0
    result = pga.load("e.h5")
    assert (result.islands, result.settings["algorithm"][1]["prt"]) == (2, 0.5)
    assert cli("resume", "e.h5", "--set", "stop.generations=3").status == 0
    assert "say which of 2" in cli("check", "e.toml", "--set", "algorithm.f=0.5").err
    assert "there are 2, but islands = 1" in cli("check", "e.toml", "--set", "islands=1").err
