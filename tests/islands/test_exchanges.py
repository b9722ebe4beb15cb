import networkx as nx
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


def first_generation_at_zero(result, island):
    rows = result.history[result.history["island"] == island]
    return rows["generation"][rows["best"] == 0].min()


def test_by_default_migrants_move_and_are_logged():
    result = simulate(1, islands=3, stop={"generations": 50}, **SPHERE)
    assert result.migrations.tolist() == [
        (island, generation, (island - 1) % 3, 2, 2)
        for island in range(3)
        for generation in (25, 50)
    ]


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_an_optimum_goes_round_the_ring_on_the_timetable(delay):
    migration = {"interval": 4, "delay": delay}
    result = simulate(
        3, islands=4, initial=[[0, 0, 0]], migration=migration, stop={"generations": 50}, **SPHERE
    )
    # It shows in the history one generation after it came, and leaves at the next migration.
    arrivals = [first_generation_at_zero(result, island) for island in (1, 2, 3)]
    assert arrivals == [hops * 4 * (delay + 1) + 1 for hops in (1, 2, 3)]


def test_migrants_arrive_in_order_of_source():
    migration = {"topology": "complete", "interval": 5}
    result = simulate(4, islands=4, migration=migration, stop={"generations": 5}, **SPHERE)
    assert result.migrations[result.migrations["island"] == 2]["source"].tolist() == [0, 1, 3]


def test_migrants_carry_their_step_sizes():
    cluster = Cluster(
        2,
        islands=2,
        migration=pga.Migration(topology=nx.DiGraph([(0, 1)]), interval=6, rate=1),
        stop={"generations": 6},
        **SPHERE | {"algorithm": pga.ES(population=5)},
    )
    cluster.run()
    source, target = (island.population for island in cluster.islands)
    best = source.fitness.argmin()
    (row,) = np.flatnonzero(target.fitness == source.fitness[best])
    assert len(set(source.traits["steps"][best])) == 3
    assert target.traits["steps"][row].tolist() == source.traits["steps"][best].tolist()


def test_compete_logs_how_many_were_accepted():
    migration = {"replace": "compete", "emigrants": "random", "interval": 2, "rate": 5}
    initial = [[0, 0, 0], [5, 5, 5]] * 30
    result = simulate(
        2, islands=2, initial=initial, migration=migration, stop={"generations": 2}, **SPHERE
    )
    assert result.migrations.tolist() == [(0, 2, 1, 5, 0), (1, 2, 0, 5, 5)]


def test_a_spread_interval_sends_only_from_a_converged_island():
    migration = {"interval": {"kind": "spread", "below": 0.01}, "topology": nx.DiGraph([(0, 1)])}
    result = simulate(2, migration=migration, stop={"generations": 60}, **SPHERE)
    source = result.history[(result.history["island"] == 0) & (result.history["generation"] > 0)]
    converged = source["generation"][source["spread"] < 0.01]
    assert 0 < len(converged) < 60
    assert result.migrations["generation"].tolist() == converged.tolist()


def test_with_any_delay_a_quick_island_does_not_wait():
    gaps = []

    def watch(cluster):
        generations = [island.counters.generation for island in cluster.islands]
        gaps.append(max(generations) - min(generations))

    migration = {"interval": 1, "delay": "any"}
    cluster = Cluster(3, islands=3, migration=migration, stop={"generations": 150}, **SPHERE)
    cluster.speeds = [10, 10, 1]
    result = cluster.run(watch)
    assert max(gaps) > 50
    assert result.evaluations == 3 * 151 * 30
    # Island 0 may have finished before the slow island has sent it anything.
    assert set(result.migrations["island"]) >= {1, 2}


def test_letters_from_an_island_that_never_receives_do_not_pile_up():
    piles = []
    migration = {"topology": "injection-tree", "interval": 1}
    cluster = Cluster(2, islands=2, migration=migration, stop={"generations": 300}, **SPHERE)
    cluster.speeds = [1, 10]
    cluster.run(lambda cluster: piles.append(len(cluster.islands[0].inbox)))
    assert 5 < max(piles) < 20
    assert len(cluster.masters[0].coordinator.censuses) < 20


def test_letters_go_only_to_neighbours_on_other_ranks():
    cluster = Cluster(2, islands=6, migration={"interval": 1}, stop={"generations": 10}, **SPHERE)
    cluster.run()
    assert cluster.sent["RemoteMigrants"] == 2 * 10
