"""Groups of islands: one topology within each group, and another between them (Golub 3.5)."""

from collections.abc import Callable
from functools import cache

from pga.graphs.builtin import Shape
from pga.graphs.registry import AnyTopology
from pga.islands.intervals import AnyInterval, Interval
from pga.islands.links import Links
from pga.settings.base import Settings
from pga.settings.types import Count


class Groups(Settings):
    """Equal groups of consecutive islands. Migration between groups joins their first islands."""

    count: Count
    """The number of groups."""
    topology: AnyTopology = Shape()
    """The topology between groups. `migration.topology` is the one within each."""
    interval: AnyInterval = Interval(every=100)
    """The generations between two migrations from group to group."""


class TiledLinks:
    """Repeats one topology over several sets of islands, called tiles.

    Node n of tile t is island (t × nodes + n) × spacing, and has the links `links(t)`. Within
    groups, each group is a tile. Between groups there is one tile, of each group's first island.
    """

    def __init__(self, links: Callable[[int], Links], nodes: int, spacing: int) -> None:
        self.links = cache(links)
        self.nodes, self.spacing = nodes, spacing

    def targets(self, island: int, number: int) -> list[int]:
        return self._look_up(island, lambda links, node: links.targets(node, number))

    def sources(self, island: int, number: int) -> list[int]:
        return self._look_up(island, lambda links, node: links.sources(node, number))

    def neighbours(self, island: int) -> list[int]:
        return self._look_up(island, lambda links, node: links.neighbours(node))

    def _look_up(self, island: int, query: Callable[[Links, int], list[int]]) -> list[int]:
        """Apply `query` to the island's node in its tile, and turn the nodes into islands."""
        if island % self.spacing:
            return []
        tile, node = divmod(island // self.spacing, self.nodes)
        nodes = query(self.links(tile), node)
        return [(tile * self.nodes + each) * self.spacing for each in nodes]
