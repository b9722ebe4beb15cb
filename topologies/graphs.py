"""Topologies for any number of islands. Use one as topology = "graphs.py:ring_of_clusters"."""

import itertools
import math

import networkx as nx
import numpy as np


def ring_of_clusters(islands: int, size: int = 4, bridge: float = 0.2) -> nx.DiGraph:
    """Complete clusters of `size` islands, each of which sometimes sends to the next."""
    graph = nx.empty_graph(islands, nx.DiGraph)
    clusters = [range(first, min(first + size, islands)) for first in range(0, islands, size)]
    for cluster, following in zip(clusters, clusters[1:] + clusters[:1], strict=True):
        graph.add_edges_from(itertools.permutations(cluster, 2))
        if following != cluster:
            graph.add_edge(cluster[-1], following[0], weight=bridge)
    return graph


def archipelago(islands: int, rng: np.random.Generator) -> nx.Graph:
    """Islands scattered over a square: the further apart two are, the less often they trade.

    `rng` comes from the run's seed, so the same seed gives the same map.
    """
    places = rng.random((islands, 2)) * math.sqrt(islands)
    graph = nx.empty_graph(islands)
    for one, other in itertools.combinations(graph, 2):
        graph.add_edge(one, other, weight=math.exp(-math.dist(places[one], places[other])))
    return graph
