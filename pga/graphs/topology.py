"""The base class of topologies, which say which island sends to which (Golub 3.2.4)."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from pga.core.errors import InputError
from pga.core.random import Key
from pga.settings.base import Settings

if TYPE_CHECKING:
    from networkx import Graph

MAX_ISLANDS = 100_000
#: A two-way edge counts twice.
MAX_EDGES = 2_000_000


class Topology(Settings, ABC):
    """Settings that describe a topology, and build it as a networkx graph."""

    #: Whether the user supplies the graph, which may then decide the number of islands.
    is_users: ClassVar[bool] = False

    kind: str

    @abstractmethod
    def graph(self, islands: int, key: Key) -> "Graph":
        """Build the graph. An edge's `weight`, if any, is the probability that migrants use it."""


def check_nodes(size: int) -> None:
    if size > MAX_ISLANDS:
        raise InputError(f"has more nodes than the limit of {MAX_ISLANDS:,} islands.")


def check_edges(size: int) -> None:
    if size > MAX_EDGES:
        raise InputError(f"would have {size:,} edges, and the limit is {MAX_EDGES:,}.")
