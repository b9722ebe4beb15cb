"""Reading a topology from an edge list, or from a GraphML or GML file."""

import ast
import re
from pathlib import Path
from typing import Any

import networkx as nx

from pga.core.errors import InputError
from pga.core.text import read_text
from pga.core.values import shown

SIZE_LIMIT = 16 * 2**20

_FIELD = re.compile(r'"([^"]*)"|([^\s,;"]+)')
_FIELD_WITH_DECIMAL_COMMA = re.compile(r'"([^"]*)"|([^\s;"]+)')
_HEADERS = {("source", "target"), ("from", "to")}


def read_graph(path: Path) -> nx.Graph:
    text = read_text(path, SIZE_LIMIT)
    suffix = path.suffix.lower()
    try:
        if suffix in (".graphml", ".xml"):
            # The text is decoded already, whatever its declaration says.
            return nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
        if suffix == ".gml":
            return _parse_gml(text)
    except Exception as error:  # networkx lets many kinds out of a malformed file
        raise InputError(f"{path}: is not valid {suffix[1:].upper()}: {error}.") from None
    return _parse_edge_list(text, path)


def _parse_gml(text: str) -> nx.Graph:
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")
    labels = dict(graph.nodes(data="label"))
    is_labelled = None not in labels.values() and len(set(labels.values())) == len(labels)
    return nx.relabel_nodes(graph, labels) if is_labelled else graph


def _parse_edge_list(text: str, path: Path) -> nx.DiGraph:
    """Lines of `a b`, both ways, or `a -> b`, one way, each with an optional weight."""
    graph = nx.DiGraph()
    for number, line in enumerate(text.split("\n"), 1):
        edge, brace, data = line.partition("#")[0].partition("{")
        is_one_way = "->" in edge
        has_decimal_comma = ";" in edge or re.search(r"^[^,]*\w\s+\S+\s+\d+,\d+\s*$", edge)
        pattern = _FIELD_WITH_DECIMAL_COMMA if has_decimal_comma else _FIELD
        fields = [a or b for a, b in pattern.findall(edge.replace("->", " ")) if a or b]
        if not graph and tuple(field.lower() for field in fields[:2]) in _HEADERS:
            continue
        try:
            if len(fields) > 3 or (is_one_way and len(fields) < 2):
                raise ValueError
            weight = _weight(fields[2:], brace + data)
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError):
            raise InputError(
                f'{path}: line {number}: expected "a b" or "a -> b", and perhaps a weight, '
                f"not {shown(line.strip())}."
            ) from None
        graph.add_nodes_from(fields[:2])
        if len(fields) >= 2:
            graph.add_edge(fields[0], fields[1], weight=weight)
            if not is_one_way:
                graph.add_edge(fields[1], fields[0], weight=weight)
    return graph


def _weight(field: list[str], data: str) -> Any:
    if data:  # as networkx.write_edgelist puts it
        return ast.literal_eval(data.strip()).get("weight", 1.0)
    return float(field[0].replace(",", ".")) if field else 1.0
