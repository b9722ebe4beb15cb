"""Topologies that the user supplies: a file, a function or a networkx graph."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator

from pga.core.errors import InputError, users_traceback
from pga.core.random import Key
from pga.graphs.topology import Topology
from pga.settings.paths import locate
from pga.settings.references import import_reference, signature_of
from pga.settings.types import Flag, Function, shown

if TYPE_CHECKING:
    from networkx import Graph


class GraphFile(Topology):
    """A graph from an edge list, GraphML or GML file. The path alone may replace the table."""

    is_users: ClassVar = True

    kind: Literal["file"] = "file"
    path: Annotated[Any, PlainValidator(lambda value: _path(value))]
    """The path of the file."""
    one_way: Flag = False
    """Whether a line "a b" of an edge list means "a -> b" rather than both ways."""

    def __str__(self) -> str:
        return os.fspath(self.path)

    def graph(self, islands: int, key: Key) -> "Graph":
        from pga.graphs.graph_files import read_graph

        return read_graph(locate(self.path), self.one_way)


class GraphFunction(Topology):
    """A networkx graph from `function(islands)` or `function()`, which may take `rng` or `seed`."""

    is_users: ClassVar = True

    kind: Literal["function"] = "function"
    function: Function
    """The function, or its name as in "file.py:function". This alone may replace the table."""

    def __str__(self) -> str:
        return self.function if isinstance(self.function, str) else "the function's graph"

    def graph(self, islands: int, key: Key) -> "Graph":
        function: Callable[..., Any] = import_reference(self.function)
        try:
            graph = _call(function, islands, key)
        except (Exception, SystemExit) as error:
            raise InputError(f"the function failed:\n{users_traceback(error)}") from None
        if not is_graph(graph):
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
    """Call a user's graph function with the arguments that its signature asks for.

    `islands` goes to the first parameter that is not `rng`, `seed` or `create_using`.
    """
    parameters = signature_of(function).parameters
    keywords: dict[str, Any] = {"rng": key.rng()} if "rng" in parameters else {}
    # Without a seed, networkx's random generators would draw from the global generator.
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


def is_graph(value: object) -> bool:
    """Tell whether `value` is a networkx graph, without importing networkx."""
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def _path(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"must be a path, not {shown(value)}.")
    return value
