"""Giving a graph's nodes the numbers from 0."""

import re
from collections.abc import Iterable
from typing import Any

from pga.settings.types import is_number


def numbered(nodes: Iterable[Any]) -> dict[Any, int]:
    return {node: number for number, node in enumerate(_in_order(list(nodes)))}


def _in_order(nodes: list[Any]) -> list[Any]:
    """Sorted by name, digits as numbers, so that the order of a file's lines does not matter."""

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
    """Another object's text may hold its address, which differs from run to run."""
    if isinstance(node, tuple):
        return all(map(_has_name, node))
    return isinstance(node, str) or is_number(node)
