from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import pga
from pga.islands.links import EDGES, Links, ShuffledLinks

KEY = pga.Key(7)


def ring(islands):
    return np.array([(i, (i + 1) % islands, 1) for i in range(islands)], EDGES)


def is_plausible(hits, trials, probability):
    low, high = binom.interval(1 - 1e-6, trials, probability)
    return low <= hits <= high


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.dictionaries(st.tuples(*[st.integers(0, 5)] * 2), st.sampled_from([0, 0.3, 0.7, 1])),
    st.integers(0, 10**9),
    st.booleans(),
)
def test_sender_and_receiver_agree_on_which_edges_are_used(weights, number, is_shuffled):
    edges = np.array([(a, b, p) for (a, b), p in sorted(weights.items()) if a != b], EDGES)
    sender, receiver = (
        ShuffledLinks(edges, KEY, 6) if is_shuffled else Links(edges, KEY) for _ in range(2)
    )
    sent = [(a, b) for a in range(6) for b in sender.targets(a, number)]
    for island in range(6):
        assert receiver.sources(island, number) == [a for a, b in sent if b == island]
    assert all(b in sender.neighbours(a) for a, b in sent)


@pytest.mark.parametrize("weight", [0, 0.01, 0.3, 0.9, 1])
def test_an_edge_is_used_as_often_as_its_weight_says(weight):
    links = Links(np.array([(0, 1, weight)], EDGES), KEY)
    assert is_plausible(sum(len(links.targets(0, n)) for n in range(5000)), 5000, weight)


def test_the_two_directions_of_an_edge_are_drawn_independently():
    links = Links(np.array([(0, 1, 0.5), (1, 0, 0.5)], EDGES), KEY)
    both = sum(bool(links.targets(0, n) and links.targets(1, n)) for n in range(4000))
    assert is_plausible(both, 4000, 0.25)


@pytest.mark.parametrize("islands", [2, 3, 7])
def test_the_random_topology_is_one_ring_with_every_target_equally_likely(islands):
    links, targets = ShuffledLinks(ring(islands), KEY, islands), Counter()
    for number in range(600):
        graph = nx.DiGraph({i: links.targets(i, number) for i in range(islands)})
        assert len(graph.edges) == islands and nx.is_strongly_connected(graph)
        targets.update(links.targets(0, number))
    assert all(is_plausible(targets[i], 600, 1 / (islands - 1)) for i in range(1, islands))
