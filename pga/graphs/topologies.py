"""Which island sends to which (Golub 3.2.4). A topology is a networkx graph."""

import inspect
import math
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field, PlainValidator

from pga.core.errors import InputError, users_traceback
from pga.core.random import Key
from pga.core.references import is_reference, load
from pga.core.settings import Settings, one_of
from pga.core.text import locate
from pga.core.values import Count, Flag, Function, Share, shown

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


class Shape(Topology):
    """The topologies that need only a name.

    `ring` is one-way. `star` has island 0 at its centre. `grid` and `torus` are as square as the
    island count allows. `random` is a new one-way ring, in a new order, at each migration.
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
    """Island i sends to i + each offset, around the ring."""

    kind: Literal["circulant"] = "circulant"
    offsets: tuple[Count, ...] = (1, 2)
    """[1, 2] and [2, 3] are Golub's +1+2 and +2+3."""

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        if not self.offsets:
            raise InputError('is empty. For no migration, write topology = "none".', "offsets")
        check_edges(islands * len(self.offsets))
        graph = nx.empty_graph(islands, nx.DiGraph)
        graph.add_edges_from((i, (i + by) % islands) for i in graph for by in self.offsets)
        return graph


class InjectionTree(Topology):
    """Migrants move only from the leaves towards island 0, the root."""

    kind: Literal["injection-tree"] = "injection-tree"
    children: Count = 2
    """How many islands send to each inner one."""

    def graph(self, islands: int, key: Key) -> "Graph":
        import networkx as nx

        return nx.full_rary_tree(min(self.children, islands), islands, nx.DiGraph).reverse()


class RandomRegular(Topology):
    """A two-way graph, drawn from the run's seed, in which all have equally many neighbours."""

    kind: Literal["random-regular"] = "random-regular"
    degree: Annotated[Count, Field(le=64)] = 4
    """The number of neighbours. With too few islands for that, the graph is complete."""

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
        if degree == 2:  # where most draws fall apart into several rings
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


class GraphFile(Topology):
    """An edge list, or a GraphML or GML file. Its path may be given in place of the table."""

    is_users: ClassVar = True

    kind: Literal["file"] = "file"
    path: Annotated[Any, PlainValidator(lambda value: _path(value))]
    """The file."""
    one_way: Flag = False
    """Whether a line "a b" of an edge list means "a -> b" rather than both ways."""

    def __str__(self) -> str:
        return os.fspath(self.path)

    def graph(self, islands: int, key: Key) -> "Graph":
        from pga.graphs.graph_files import read_graph

        return read_graph(locate(self.path), self.one_way)


class GraphFunction(Topology):
    """`function(islands)` or `function()` gives a networkx graph; it may take `rng` or `seed`."""

    is_users: ClassVar = True

    kind: Literal["function"] = "function"
    function: Function
    """The function, or its name as in "file.py:function". It may be given in place of the table."""

    def __str__(self) -> str:
        return self.function if isinstance(self.function, str) else "the function's graph"

    def graph(self, islands: int, key: Key) -> "Graph":
        function: Callable[..., Any] = load(self.function)
        try:
            graph = _call(function, islands, key)
        except (Exception, SystemExit) as error:
            raise InputError(f"the function failed:\n{users_traceback(error)}") from None
        if not _is_graph(graph):
            raise InputError(f"the function must return a networkx graph, not {shown(graph)}.")
        return graph


class GivenGraph(Topology):
    """A networkx graph that was passed from Python. The run file keeps its edges."""

    is_users: ClassVar = True

    kind: Literal["graph"] = "graph"
    given: Any = None

    def __str__(self) -> str:
        return "the graph"

    def graph(self, islands: int, key: Key) -> "Graph":
        if self.given is None:
            raise InputError("only Python can pass a graph itself. Name a file or a function.")
        return self.given

    def to_table(self) -> dict[str, Any]:
        return {"kind": self.kind}


def _call(function: Callable[..., Any], islands: int, key: Key) -> Any:
    """`islands` goes to the first parameter that is not there for something else."""
    parameters = inspect.signature(function).parameters
    keywords: dict[str, Any] = {"rng": key.rng()} if "rng" in parameters else {}
    # Without one, networkx's random generators would draw from the global generator.
    if "seed" in parameters and parameters["seed"].default in (None, inspect.Parameter.empty):
        keywords["seed"] = key.value % 2**32
    for name, parameter in parameters.items():
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.VAR_POSITIONAL):
            return function(islands, **keywords)
        is_free = name not in ("rng", "seed", "create_using")
        if name == "islands" or (is_free and parameter.kind is parameter.POSITIONAL_OR_KEYWORD):
            # By position where it can be, since a decorator may not pass keywords on.
            if name == next(iter(parameters)) and parameter.kind is not parameter.KEYWORD_ONLY:
                return function(islands, **keywords)
            return function(**{name: islands}, **keywords)
    return function(**keywords)


def check_nodes(size: int) -> None:
    if size > MAX_ISLANDS:
        raise InputError(f"has more nodes than the limit of {MAX_ISLANDS:,} islands.")


def check_edges(size: int) -> None:
    if size > MAX_EDGES:
        raise InputError(f"would have {size:,} edges, and the limit is {MAX_EDGES:,}.")


def _is_graph(value: object) -> bool:
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def _path(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"must be a path, not {shown(value)}.")
    return value


TOPOLOGIES = (Shape, Circulant, InjectionTree, RandomRegular, SmallWorld, GraphFile, GraphFunction)
_of_kind = one_of(*TOPOLOGIES, GivenGraph, custom=lambda function: GraphFunction(function=function))


def _topology(value: Any) -> Topology:
    if _is_graph(value):
        return GivenGraph(given=value)
    if isinstance(value, Topology):
        return value
    is_path = isinstance(value, str) and not is_reference(value) and ("." in value or "/" in value)
    if (is_path or isinstance(value, os.PathLike)) and str(value).rstrip(":").endswith(".py"):
        script = str(value).rstrip(":")
        raise InputError(f'names a file but no function. Write "{script}:function".')
    return GraphFile(path=value) if is_path or isinstance(value, os.PathLike) else _of_kind(value)


AnyTopology: TypeAlias = Annotated[Topology, PlainValidator(_topology)]
