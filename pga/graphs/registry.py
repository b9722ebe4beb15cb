"""The topologies that an experiment can name."""

import os
from typing import Annotated, Any, TypeAlias

from pydantic import PlainValidator

from pga.core.errors import InputError
from pga.graphs.builtin import Circulant, InjectionTree, RandomRegular, Shape, SmallWorld
from pga.graphs.topology import Topology
from pga.graphs.user_graphs import GivenGraph, GraphFile, GraphFunction, is_graph
from pga.settings.base import one_of
from pga.settings.references import is_reference

TOPOLOGIES = (Shape, Circulant, InjectionTree, RandomRegular, SmallWorld, GraphFile, GraphFunction)
_of_kind = one_of(*TOPOLOGIES, GivenGraph, custom=lambda function: GraphFunction(function=function))


def _topology(value: Any) -> Topology:
    """Validate a topology: a name, a table, a path, a function or a networkx graph."""
    if is_graph(value):
        return GivenGraph(given=value)
    if isinstance(value, Topology):
        return value
    is_path = isinstance(value, str) and not is_reference(value) and ("." in value or "/" in value)
    if (is_path or isinstance(value, os.PathLike)) and str(value).rstrip(":").endswith(".py"):
        script = str(value).rstrip(":")
        raise InputError(f'names a file but no function. Write "{script}:function".')
    return GraphFile(path=value) if is_path or isinstance(value, os.PathLike) else _of_kind(value)


AnyTopology: TypeAlias = Annotated[Topology, PlainValidator(_topology)]
