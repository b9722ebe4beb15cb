import pytest

import pga
from tests.support.cluster import Cluster, simulate

SPHERE = {
    "problem": {"objective": "sphere"},
    "space": {"size": 3},
    "seed": 2,
    "algorithm": {"kind": "de", "population": 30},
}


def test_each_level_has_its_own_topology_and_interval():
    groups = {"count": 3, "topology": "ring", "interval": 6}
    migration = {"topology": "complete", "interval": 4, "groups": groups}
    cluster = Cluster(4, islands=6, migration=migration, stop={"generations": 12}, **SPHERE)
    arrivals = {(r["source"], r["island"], r["generation"]) for r in cluster.run().migrations}
    within = {(i, i ^ 1, generation) for i in range(6) for generation in (4, 8, 12)}
    between = {(i, (i + 2) % 6, generation) for i in (0, 2, 4) for generation in (6, 12)}
    assert arrivals == within | between


@pytest.mark.parametrize("stop", [{"generations": 20}, {"target": 0.01}])
@pytest.mark.parametrize("delay", [0, 2])
def test_groups_give_the_same_answer_on_any_number_of_ranks(delay, stop):
    groups = {"count": 3, "topology": "random", "interval": {"kind": "random", "every": 3}}
    migration = {"topology": "random", "interval": 2, "delay": delay, "groups": groups}
    results = [
        simulate(r, r, islands=9, migration=migration, stop=stop, **SPHERE) for r in (1, 4, 11)
    ]
    assert len({result.fingerprint for result in results}) == 1
    crossing = results[0].migrations["source"] // 3 != results[0].migrations["island"] // 3
    assert set(results[0].migrations["island"][crossing]) == {0, 3, 6}


def test_islands_must_divide_into_the_groups():
    with pytest.raises(pga.InputError, match=r"migration\.groups\.count: 7 islands do not make 2"):
        pga.minimize("sphere", {"size": 2}, islands=7, migration={"groups": {"count": 2}})
