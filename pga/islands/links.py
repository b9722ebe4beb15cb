"""A topology as the islands use it: which sends to which at each migration."""

from functools import lru_cache
from typing import Any

import numpy as np

from pga.core.arrays import Array, Ints
from pga.core.errors import InputError
from pga.core.random import Key, Purpose
from pga.graphs.numbering import numbered
from pga.graphs.topology import Topology, check_edges, check_nodes
from pga.settings.types import is_number, shown

EDGES = np.dtype([("source", "i8"), ("target", "i8"), ("probability", "f8")])


def edges_of(topology: Topology, islands: int | None, ranks: int, key: Key) -> tuple[int, Array]:
    """Build a topology's graph. Returns the number of islands, and the sorted edges.

    If `islands` is None, it is the size of the user's own graph, and otherwise `ranks`.
    """
    if (islands or ranks) == 1 and not topology.is_users:
        return 1, np.empty(0, EDGES)  # which spares a plain run the import of networkx
    graph = topology.graph(islands or ranks, key)
    if not len(graph):
        raise InputError(f"{topology} has no nodes.")
    if islands and len(graph) != islands:
        raise InputError(f"{topology} has {len(graph)} nodes, but islands = {islands}.")
    check_nodes(len(graph))
    check_edges(graph.number_of_edges() * (1 if graph.is_directed() else 2))
    index = numbered(graph)
    probabilities: dict[tuple[int, int], float] = {}
    for source, target, weight in graph.edges(data="weight", default=1.0):
        if not is_number(weight) or not 0 <= weight <= 1:
            raise InputError(
                f"the edge from {source} to {target} has the weight {shown(weight)}, but a weight "
                "is a probability, from 0 to 1."
            )
        if source != target:
            if probabilities.setdefault((index[source], index[target]), weight) != weight:
                raise InputError(f"the edges from {source} to {target} have different weights.")
            if not graph.is_directed():
                probabilities[index[target], index[source]] = weight
    return len(graph), np.array([(*e, p) for e, p in sorted(probabilities.items())], EDGES)


class Links:
    """Says which edges of a graph carry migrants at each migration.

    Both ends of an edge draw the same number for it, so no island waits for what is not sent.
    """

    def __init__(self, edges: Array, key: Key) -> None:
        self.key = key
        self.outgoing = edges
        self.incoming = edges[np.argsort(edges["target"], kind="stable")]
        self._neighbours = lru_cache(maxsize=None)(self._find_neighbours)

    def targets(self, island: int, number: int) -> list[int]:
        """List the islands that this one sends to at migration `number`."""
        edges = self._neighbours(island)[0]
        return [target for source, target, p in edges if self._is_used(source, target, p, number)]

    def sources(self, island: int, number: int) -> list[int]:
        """List the islands that send to this one, in the order in which it admits migrants."""
        edges = self._neighbours(island)[1]
        return [source for source, target, p in edges if self._is_used(source, target, p, number)]

    def neighbours(self, island: int) -> list[int]:
        """List all islands that this one may ever send to or receive from."""
        outgoing, incoming = self._neighbours(island)
        return sorted({edge[1] for edge in outgoing} | {edge[0] for edge in incoming})

    def _find_neighbours(self, island: int) -> tuple[list[Any], ...]:
        return tuple(
            edges[slice(*edges[end].searchsorted([island, island + 1]))].tolist()
            for edges, end in ((self.outgoing, "source"), (self.incoming, "target"))
        )

    def _is_used(self, source: int, target: int, probability: float, number: int) -> bool:
        if probability == 1:
            return True
        return self.key.at(Purpose.TRAVEL, number, source, target).value < probability * 2**63


class ShuffledLinks(Links):
    """The same graph at every migration, with the islands assigned to its nodes anew."""

    def __init__(self, edges: Array, key: Key, islands: int) -> None:
        super().__init__(edges, key)
        self.islands = islands
        self._assignment = lru_cache(maxsize=8)(self._shuffle)

    def targets(self, island: int, number: int) -> list[int]:
        island_at, node_of = self._assignment(number)
        return island_at[super().targets(int(node_of[island]), number)].tolist()

    def sources(self, island: int, number: int) -> list[int]:
        island_at, node_of = self._assignment(number)
        return sorted(island_at[super().sources(int(node_of[island]), number)].tolist())

    def neighbours(self, island: int) -> list[int]:
        return [other for other in range(self.islands) if other != island]

    def _shuffle(self, number: int) -> tuple[Ints, Ints]:
        island_at = self.key.at(Purpose.TOPOLOGY, number).permutation(self.islands)
        return island_at, island_at.argsort()
