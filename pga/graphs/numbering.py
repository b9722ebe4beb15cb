"""Numbers a graph's nodes from 0, in an order that is the same in every run."""

import re
from collections.abc import Iterable
from typing import Any

from pga.settings.types import is_number


def numbered(nodes: Iterable[Any]) -> dict[Any, int]:
    """Map each node to its number."""
    return {node: number for number, node in enumerate(_in_order(list(nodes)))}


def _in_order(nodes: list[Any]) -> list[Any]:
    """Sort nodes by name, digits as numbers, so that a file's order of lines does not matter."""

    def natural(node: Any) -> list[Any]:
        parts = re.split(r"([0-9]+)", str(node))
        return [
            (len(each.lstrip("0")), each.lstrip("0")) if i % 2 else each
            for i, each in enumerate(parts)
        ]

    if all(map(is_number, nodes)):
        return sorted(nodes)
    if not all(map(_has_name, nodes)):
        return nodes
    return sorted(nodes, key=lambda node: (natural(node), repr(node)))


def _has_name(node: Any) -> bool:
    """Tell whether a node can be sorted by its text. Other objects' text may hold an address."""
    if isinstance(node, tuple):
        return all(map(_has_name, node))
    return isinstance(node, str) or is_number(node)
