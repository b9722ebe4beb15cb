"""The built-in topologies."""

import math
from itertools import count
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from pga.core.errors import InputError
from pga.core.random import Key
from pga.graphs.topology import Topology, check_edges
from pga.settings.types import Count, Share

if TYPE_CHECKING:
    from networkx import Graph


class Shape(Topology):
    """The topologies that need only a name.

    `ring` is one-way. `star` has island 0 at its centre. `grid` and `torus` are as square as the
    island count allows. `random` is a one-way ring whose order is drawn anew at each migration.
    """

    kind: Literal[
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
    ] = "ring"

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        match self.kind:
            case "ring" | "random":
                return nx.cycle_graph(islands, nx.DiGraph)
            case "two-way-ring":
                return nx.cycle_graph(islands)
            case "complete":
                check_edges(islands * (islands - 1))
                return nx.complete_graph(islands)
            case "star":
                return nx.star_graph(islands - 1)
            case "grid" | "torus":
                rows = max(n for n in range(1, math.isqrt(islands) + 1) if islands % n == 0)
                return nx.grid_2d_graph(rows, islands // rows, periodic=self.kind == "torus")
            case "hypercube":
                if islands.bit_count() != 1:
                    raise InputError(f"a hypercube needs 2, 4, 8, 16, ... islands, not {islands}.")
                return nx.hypercube_graph(islands.bit_length() - 1)
            case "ladder":
                if islands % 2:
                    raise InputError(f"a ladder needs an even number of islands, not {islands}.")
                return nx.ladder_graph(islands // 2)
            case "none":
                return nx.empty_graph(islands)


class Circulant(Topology):
    """A ring in which island i sends to island i + offset, for each of the offsets."""

    kind: Literal["circulant"] = "circulant"
    offsets: tuple[Count, ...] = (1, 2)
    """How far ahead around the ring each island sends. [1, 2] and [2, 3] are Golub's +1+2 and +2+3
    topologies."""

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        if not self.offsets:
            raise InputError('is empty. For no migration, write topology = "none".', "offsets")
        check_edges(islands * len(self.offsets))
        graph = nx.empty_graph(islands, nx.DiGraph)
        graph.add_edges_from((i, (i + by) % islands) for i in graph for by in self.offsets)
        return graph


class InjectionTree(Topology):
    """A tree in which migrants move only from the leaves towards island 0, the root."""

    kind: Literal["injection-tree"] = "injection-tree"
    children: Count = 2
    """How many islands send to each island that is not a leaf."""

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        return nx.full_rary_tree(min(self.children, islands), islands, nx.DiGraph).reverse()


class RandomRegular(Topology):
    """A two-way graph, drawn from the run's seed, in which all islands have the same degree."""

    kind: Literal["random-regular"] = "random-regular"
    degree: Annotated[Count, Field(le=64)] = 4
    """Each island's number of neighbours. With too few islands for that, the graph is complete."""

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        degree = min(self.degree, islands - 1)
        if degree * islands % 2:
            raise InputError(
                f"{islands} islands cannot each have {degree} neighbours: both are odd."
            )
        check_edges(islands * degree)
        if 2 * degree >= islands:
            # networkx starts again at each dead end, and a dense graph is nearly all dead ends.
            missing = nx.random_regular_graph(islands - 1 - degree, islands, seed=key.value)
            return nx.complement(missing)
        if degree == 2:  # most random graphs of this degree fall apart into several rings
            return nx.cycle_graph(key.permutation(islands).tolist())
        draws = (nx.random_regular_graph(degree, islands, seed=key.at(n).value) for n in count())
        return next(graph for graph in draws if degree == 1 or nx.is_connected(graph))


class SmallWorld(Topology):
    """Watts and Strogatz's two-way ring with short cuts, drawn from the run's seed."""

    kind: Literal["small-world"] = "small-world"
    reach: Annotated[Count, Field(le=32)] = 2
    """How many islands on each side an island is joined to, before rewiring."""
    rewiring: Share = 0.1
    """The probability that an edge is moved to a random island."""

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        if islands <= 2 * self.reach + 1:
            return nx.complete_graph(islands)
        check_edges(islands * 2 * self.reach)
        return nx.connected_watts_strogatz_graph(
            islands, 2 * self.reach, self.rewiring, tries=1000, seed=key.value
        )
