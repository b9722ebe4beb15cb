"""Which island sends to which (Golub 3.2.4). A topology is a networkx graph."""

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
    #: Whether the graph is the user's own, which may say how many islands there are.
    is_users: ClassVar[bool] = False

    kind: str

    @abstractmethod
    def graph(self, islands: int, key: Key) -> "Graph":
        """Migrants travel along each edge, with its `weight` as their probability if it has one."""


def check_nodes(size: int) -> None:
    if size > MAX_ISLANDS:
        raise InputError(f"has more nodes than the limit of {MAX_ISLANDS:,} islands.")


def check_edges(size: int) -> None:
    if size > MAX_EDGES:
        raise InputError(f"would have {size:,} edges, and the limit is {MAX_EDGES:,}.")
