import functools
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga.islands.links import edges_of

FOLDER = Path(__file__).parents[2] / "topologies"
NAMES = [
    "ring",
    "two-way-ring",
    "complete",
    "star",
    "grid",
    "torus",
    "hypercube",
    "ladder",
    "random",
    "none",
    "circulant",
    "injection-tree",
    "random-regular",
    "small-world",
]
READY_FILES = {
    "explorers.edges": (6, 10),
    "hub.csv": (5, 8),
    "two-clusters.graphml": (8, 26),
    "petersen.gml": (10, 30),
}
quick = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def resolved(topology, islands=None, seed=1, ranks=1):
    count, edges = edges_of(
        pga.Migration(topology=topology).topology, islands, ranks, pga.Key(seed)
    )
    graph = nx.empty_graph(count, nx.DiGraph)
    graph.add_weighted_edges_from(edges.tolist())
    return graph


def edges(topology, islands=None, **options):
    return sorted(resolved(topology, islands, **options).edges)


@pytest.mark.parametrize(
    ("name", "islands", "degrees", "diameter"),
    [
        ("ring", 7, [1] * 7, 6),
        ("two-way-ring", 7, [2] * 7, 3),
        ("complete", 5, [4] * 5, 1),
        ("star", 5, [4, 1, 1, 1, 1], 2),
        ("grid", 12, [2, 3, 3, 2, 3, 4, 4, 3, 2, 3, 3, 2], 5),
        ("grid", 5, [1, 2, 2, 2, 1], 4),
        ("torus", 20, [4] * 20, 4),
        ("torus", 7, [2] * 7, 3),
        ("hypercube", 32, [5] * 32, 5),
        ("ladder", 8, [2, 3, 3, 2] * 2, 4),
        ("circulant", 9, [2] * 9, 4),
    ],
)
def test_degrees_and_diameter_are_the_textbook_ones(name, islands, degrees, diameter):
    graph = resolved(name, islands)
    assert [graph.out_degree(i) for i in graph] == [graph.in_degree(i) for i in graph] == degrees
    assert nx.diameter(graph) == diameter


def test_a_four_by_four_torus_is_a_hypercube():
    assert nx.is_isomorphic(resolved("torus", 16), resolved("hypercube", 16))


def test_hypercube_neighbours_differ_in_one_bit():
    assert all((a ^ b).bit_count() == 1 for a, b in edges("hypercube", 16))


def test_directed_topologies_match_cases_worked_by_hand():
    assert edges("ring", 3) == [(0, 1), (1, 2), (2, 0)]
    assert edges("injection-tree", 6) == [(1, 0), (2, 0), (3, 1), (4, 1), (5, 2)]
    assert edges({"kind": "injection-tree", "children": 1}, 3) == [(1, 0), (2, 1)]
    assert edges({"kind": "injection-tree", "children": 10**12}, 3) == [(1, 0), (2, 0)]
    assert sorted(resolved({"kind": "circulant", "offsets": [2, 3]}, 8)[5]) == [0, 7]


@pytest.mark.parametrize("islands", [1, 2, 3, 4, 5, 7, 9, 15])
@pytest.mark.parametrize("name", NAMES)
def test_every_topology_joins_any_number_of_islands_or_says_why_not(name, islands):
    if name in ("hypercube", "ladder") and islands % 2 and islands > 1:
        with pytest.raises(pga.InputError, match=f"{name} needs .* not {islands}"):
            resolved(name, islands)
        return
    graph = resolved(name, islands)
    assert len(graph) == islands
    assert nx.number_of_selfloops(graph) == 0
    assert not graph.edges if name == "none" else nx.is_weakly_connected(graph)


@quick
@given(st.integers(3, 70), st.integers(2, 64), st.integers(0, 99))
def test_a_random_regular_graph_is_regular_and_connected(islands, degree, seed):
    topology, degree = {"kind": "random-regular", "degree": degree}, min(degree, islands - 1)
    if islands * degree % 2:
        with pytest.raises(pga.InputError, match="both are odd"):
            resolved(topology, islands, seed)
        return
    graph = resolved(topology, islands, seed)
    assert {each for _, each in graph.out_degree} == {degree}
    assert nx.is_strongly_connected(graph)


def test_rewiring_keeps_the_edge_count_and_shortens_paths():
    plain, rewired = (resolved({"kind": "small-world", "rewiring": p}, 60) for p in (0, 0.3))
    assert set(plain.edges) == set(nx.circulant_graph(60, [1, 2]).to_directed().edges)
    assert len(rewired.edges) == 240
    assert nx.diameter(rewired) < nx.diameter(plain) == 15


@pytest.mark.parametrize(
    "topology",
    [
        "random-regular",
        "small-world",
        functools.partial(nx.gnp_random_graph, p=0.3),
        lambda rng, islands: nx.path_graph(rng.permutation(islands).tolist()),
    ],
)
def test_a_drawn_graph_depends_on_the_seed_alone(topology):
    assert edges(topology, 20, seed=1) == edges(topology, 20, seed=1) != edges(topology, 20, seed=2)


@pytest.mark.parametrize(
    ("function", "islands", "expected"),
    [
        (nx.cubical_graph, None, nx.hypercube_graph(3)),
        (nx.path_graph, 5, nx.path_graph(5)),
        (nx.karate_club_graph, 34, None),
        (nx.florentine_families_graph, None, nx.florentine_families_graph()),
        ("networkx:wheel_graph", 4, nx.complete_graph(4)),
        (lambda: nx.cycle_graph(3), None, nx.complete_graph(3)),
        (lambda *, islands: nx.cycle_graph(islands), 3, nx.complete_graph(3)),
        (lambda *given: nx.cycle_graph(*given), 3, nx.complete_graph(3)),
    ],
)
def test_a_generator_can_be_given_as_the_function(function, islands, expected):
    if expected is None:  # its weights count meetings
        with pytest.raises(pga.InputError, match="a weight is a probability"):
            resolved(function, islands)
    else:
        assert nx.is_isomorphic(resolved(function, islands), expected.to_directed())


def test_islands_left_out_are_the_graphs_nodes_or_else_the_ranks():
    assert len(resolved(nx.path_graph(6), ranks=4)) == 6
    assert len(resolved("ring", ranks=4)) == len(resolved(nx.path_graph, ranks=4)) == 4


@pytest.mark.parametrize(
    "nodes",
    [
        [1, 2, 10, 11],
        [-2, -1, 0.25, 0.5],
        ["n1", "n2", "n10", "o"],
        [(0, 2), (0, 10), (1, 0), (10, 0)],
        [1, "2", 3, "x"],
    ],
)
def test_nodes_become_islands_in_natural_order(nodes):
    graph = nx.empty_graph(nodes[::-1], nx.DiGraph)
    nx.add_path(graph, nodes)
    assert edges(graph) == [(0, 1), (1, 2), (2, 3)]


def test_nodes_with_no_name_keep_the_graphs_order():
    nodes = sorted((object() for _ in range(4)), key=id, reverse=True)
    assert edges(nx.path_graph(nodes, nx.DiGraph)) == [(0, 1), (1, 2), (2, 3)]


def test_loops_are_dropped_and_equal_parallel_edges_are_one():
    assert edges(nx.MultiGraph([(0, 0), (0, 1), (1, 0)])) == [(0, 1), (1, 0)]


@pytest.mark.parametrize(
    ("topology", "islands", "message"),
    [
        (nx.path_graph(6), 4, "has 6 nodes, but islands = 4"),
        (nx.Graph(), None, "has no nodes"),
        (nx.Graph([(0, 1, {"weight": 2})]), 2, "from 0 to 1 has the weight 2"),
        (nx.Graph([(0, 1, {"weight": np.nan})]), 2, "weight nan"),
        (nx.MultiGraph([(0, 1, {"weight": 0.5}), (1, 0)]), 2, "different weights"),
        (lambda: nx.empty_graph(100_001), None, "limit of 100,000"),
        ("complete", 100_000, "limit is 2,000,000"),
        ({"kind": "circulant", "offsets": []}, 4, "offsets: is empty"),
        ("rnig", 4, 'Did you mean "ring"'),
        ("graphs.py", 4, 'Write "graphs.py:function"'),
        ("runs:1/missing.edges", 4, "no such file"),
        (lambda islands: [(0, 1)], 2, "must return a networkx graph"),
        (lambda islands: 1 / 0, 2, "ZeroDivisionError"),
    ],
)
def test_a_bad_topology_is_refused_with_its_cause(topology, islands, message):
    with pytest.raises(pga.InputError, match=message):
        resolved(topology, islands)


def test_no_ready_file_is_left_out_of_these_tests():
    others = {"README.md", "graphs.py", "gallery.py", "gallery.png"}
    assert {each.name for each in FOLDER.iterdir() if each.is_file()} == {*READY_FILES, *others}


@pytest.mark.parametrize("name", READY_FILES)
def test_ready_files_hold_what_the_readme_says(name):
    graph = resolved(FOLDER / name)
    assert (len(graph), len(graph.edges)) == READY_FILES[name]
    assert nx.is_weakly_connected(graph)
    assert f'`"{name}"` | {len(graph)} |' in (FOLDER / "README.md").read_text()


@pytest.mark.parametrize("islands", [1, 2, 3, 5, 9])
@pytest.mark.parametrize("function", ["ring_of_clusters", "archipelago"])
def test_ready_functions_join_any_number_of_islands(function, islands):
    assert nx.is_strongly_connected(resolved(f"{FOLDER}/graphs.py:{function}", islands))


@pytest.mark.slow
def test_the_gallery_shows_every_built_in_topology(tmp_path):
    image = pytest.importorskip("matplotlib.image")
    gallery = runpy.run_path(str(FOLDER / "gallery.py"))
    shown = {pga.Migration(topology=each).topology.kind for _, each, _ in gallery["PANELS"]}
    assert shown == set(NAMES)
    gallery["main"](tmp_path / "new.png")
    assert image.imread(tmp_path / "new.png").shape == image.imread(FOLDER / "gallery.png").shape
