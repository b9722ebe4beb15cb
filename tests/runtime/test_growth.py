"""What a run of many islands does and sends must not grow with the square of their number."""

from collections import Counter
from unittest.mock import patch

from pga.cluster.message import encode
from pga.runtime.master import Master
from tests.support.cluster import Cluster

SPHERE = {
    "problem": {"objective": "sphere"},
    "space": {"size": 2},
    "algorithm": {"kind": "de", "population": 5},
    "seed": 1,
}


def test_an_island_that_stops_wakes_only_those_that_wait_for_it():
    migration = {"topology": "random", "interval": 2}
    cluster = Cluster(1, islands=60, migration=migration, stop={"generations": 4}, **SPHERE)
    with (
        patch.object(Master, "_resume", autospec=True, side_effect=Master._resume) as resume,
        patch("pga.runtime.master.perf_counter", lambda: 0.0),  # so that no turn runs out
    ):
        cluster.run()
    turns = Counter(call.args[1] for call in resume.call_args_list)
    # The first turn, and at each of two migrations one for the migrants and one for the census.
    assert 1 < max(turns.values()) <= 5


def test_a_snapshot_does_not_grow_with_its_masters_other_islands():
    def size(islands):
        cluster = Cluster(1, islands=islands, stop={"generations": 1}, **SPHERE)
        cluster.run()
        return len(encode(cluster.masters[0]._snapshot_all(9)[0]))

    assert size(40) < size(2) + 40
