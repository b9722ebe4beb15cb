"""Parses edge lists. A line is `a b` (both ways) or `a -> b` (one way), and perhaps a weight."""

import re
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import NamedTuple

import networkx as nx

from pga.core.errors import InputError
from pga.graphs.tokenizer import Line, has_arrow, tokenize_line
from pga.graphs.topology import check_nodes
from pga.settings.types import shown

MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 1000

_HEAD = 10  # a header is looked for in this many lines
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[-+]?[0-9]{1,3})?", re.IGNORECASE)
# Matches names that result from misreading another notation, such as "0: 1 2" or "0 1, 1 2".
_ODD_NAME = re.compile(r'^[\d\s.,]+$|^[^\w(]|[^\w).\x80-\U0010ffff]$|[";=|]')
_TYPOGRAPHY = str.maketrans("“”„\u2018\u2019\u2212", '"""\'\'-', "\u200b\u200e\u200f\ufeff")
_ROLES = {
    "source": {"source", "from", "src", "origin", "sender"},
    "target": {"target", "to", "dst", "dest", "destination", "receiver"},
    "weight": {"weight", "weights", "probability", "prob", "p", "w"},
    "direction": {"type", "directed", "direction"},
}
_REMARKS = {"", "id", "index", "key", "label", "name", "note", "notes", "comment", "comments"}
_DIRECTIONS = dict.fromkeys(("directed", "one-way", "true", "yes", "1"), True)
_DIRECTIONS |= dict.fromkeys(("undirected", "two-way", "both", "false", "no", "0"), False)
_EXPECTED = 'expected "a b" or "a -> b", and perhaps a weight'


class _Columns(NamedTuple):
    """Which cell of a line holds each part of an edge, and how many cells a line may have."""

    source: int = 0
    target: int = 1
    weight: int | None = 2
    direction: int | None = None
    width: int = 3


def parse_edge_list(text: str, one_way: bool, is_tabbed: bool) -> nx.DiGraph:
    """Build the weighted, directed graph that an edge list describes.

    If `one_way`, a line with no arrow is a one-way edge. If `is_tabbed`, the file is known to
    separate its cells with tabs.
    """
    lines = _lines(text, is_tabbed)
    head = list(islice(lines, _HEAD))
    _refuse_matrix(head)
    header = next((line for line in head if _is_header(line.cells)), None)
    title = [line for line in head if header and line.number < header.number]
    if header is None and _is_unknown_header(head):
        header = head[0]
    columns = _columns(header) if header and _is_header(header.cells) else _Columns()
    graph, read = nx.DiGraph(), []
    for line in chain(head, lines):
        # The header is repeated where two files were concatenated.
        if header is None or (line.number > header.number and line.cells != header.cells):
            try:
                read.append((line, _add_line(graph, line, columns, one_way)))
            except InputError as error:
                raise _at(line, str(error)) from None
            check_nodes(len(graph))
    for line in title:
        if any(cell in graph for cell in line.cells[:2]):
            raise _at(line, f"{shown(line.text)} comes before the header. Move it below.")
    _refuse_unintended_nodes(read, has_header=header is not None)
    return graph


def probability(weight: object) -> float:
    """Parse an edge's weight, a number or a percentage, as a probability. An empty one is 1."""
    text = str(weight).strip()
    digits = text.removesuffix("%").strip()
    if not text:
        return 1.0
    if _NUMBER.fullmatch(digits):
        value = _decimal(digits) / (100 if text.endswith("%") else 1)
        if 0 <= value <= 1:
            return float(value)
    raise InputError(f"a weight is a probability, from 0 to 1, not {shown(weight)}.")


def join(graph: nx.DiGraph, source: object, target: object, weight: float, one_way: bool) -> None:
    """Add an edge, and its reverse unless `one_way`. Refuse another weight for an existing edge."""
    for ends in [(source, target)] if one_way else [(source, target), (target, source)]:
        if (earlier := graph.get_edge_data(*ends, {}).get("weight", weight)) != weight:
            raise InputError(
                f"the way from {ends[0]} to {ends[1]} has two weights, {earlier} and {weight}. "
                "Keep one, or make the edges one-way if they are for opposite directions."
            )
        graph.add_edge(*ends, weight=weight)


def _lines(text: str, is_tabbed: bool) -> Iterator[Line]:
    """Check the size limits, and tokenize the lines that are neither blank nor comments."""
    if text.rstrip().count("\n") >= MAX_LINES:
        raise InputError(f"has more lines than the limit of {MAX_LINES:,}.")
    texts = unicodedata.normalize("NFKC", text.rstrip()).translate(_TYPOGRAPHY).split("\n")
    for number, each in enumerate(texts, 1):
        if len(each) > MAX_LINE_LENGTH:
            raise InputError(f"line {number}: is over the limit of {MAX_LINE_LENGTH:,} characters.")
    is_tabbed |= any(_is_header(each.split("\t")) for each in texts[:_HEAD])
    lines = (tokenize_line(number, each, is_tabbed) for number, each in enumerate(texts, 1))
    return (line for line in lines if line.cells)


def _role(heading: str) -> str | None:
    """Return the key of `_ROLES` that a column's heading stands for, if any."""
    words = set(re.findall("[a-z]+", heading.lower()))
    return next((role for role, names in _ROLES.items() if words & names), None)


def _is_header(cells: list[str]) -> bool:
    # Cells with a digit, such as "source1" and "target1", are islands and not headings.
    return {"source", "target"} <= {_role(cell) for cell in cells if not re.search(r"\d", cell)}


def _is_unknown_header(head: list[Line]) -> bool:
    """Tell whether the first line is words, in any language, above columns of numbers."""
    return (
        len(head) > 2
        and head[0].is_one_way is None
        and len(head[0].cells) in (2, 3)
        and not any(map(_NUMBER.fullmatch, head[0].cells))
        and all(_NUMBER.fullmatch(cell) for line in head[1:] for cell in line.cells[:2])
    )


def _columns(header: Line) -> _Columns:
    """Find the columns from their headings. Refuse an unknown one that might hold the weights."""
    found: dict[str, int] = {}
    for index, heading in enumerate(header.cells):
        if role := _role(heading):
            if role in found:
                raise _at(header, f"two columns give the {role}. Remove one.")
            found[role] = index
    for heading in header.cells:
        if "weight" not in found and not _role(heading) and heading.lower() not in _REMARKS:
            raise _at(
                header,
                f'name the column {shown(heading)} "weight" if it holds probabilities, '
                'and "note" if it is to be ignored.',
            )
    weight, direction = found.get("weight"), found.get("direction")
    return _Columns(found["source"], found["target"], weight, direction, len(header.cells))


def _add_line(graph: nx.DiGraph, line: Line, columns: _Columns, one_way: bool) -> list[str]:
    """Add a line's edge, or its single island, to `graph`. Return the names of its islands."""
    source, target, weight, direction = (
        "" if index is None or index >= len(line.cells) else line.cells[index]
        for index in columns[:4]
    )
    if len(line.cells) > columns.width or not source or (weight and not target):
        wanted = _EXPECTED if columns == _Columns() else "expected one cell under each heading"
        raise InputError(f"{wanted}, not {shown(line.text.strip())}.")
    if direction and direction.lower() not in _DIRECTIONS:
        raise InputError(f'an edge is "directed" or "undirected", not {shown(direction)}.')
    names = [_name(cell, line) for cell in (source, target) if cell]
    graph.add_nodes_from(names)
    if target:
        stated = _DIRECTIONS[direction.lower()] if direction else line.is_one_way
        join(graph, names[0], names[1], probability(weight), one_way if stated is None else stated)
    return names


def _name(cell: str, line: Line) -> str:
    """Normalise an island's name, and refuse one that looks like a misread line."""
    if cell.isascii() and cell.isdigit():
        return cell.lstrip("0") or "0"
    if _NUMBER.fullmatch(cell):
        # NumPy and pandas write the island 1 as 1.0.
        if (value := _decimal(cell)) != int(value):
            raise InputError(f"an island has a name or a whole number, not {shown(cell)}.")
        return str(int(value))
    if (has_arrow(cell) or _ODD_NAME.search(cell)) and f'"{cell}"' not in line.text:
        raise InputError(
            f"{_EXPECTED}, not {shown(line.text.strip())}. Put an unusual name in double quotes."
        )
    return " ".join(cell.split())


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def _refuse_matrix(head: list[Line]) -> None:
    """Refuse a file whose first lines look like an adjacency matrix."""
    cells = [cell for line in head for cell in line.cells]
    widths = {len(line.cells) for line in head}
    is_square = len(widths) == 1 and min(*widths, _HEAD) == len(head) > 1
    if (
        is_square
        and all(line.is_one_way is None for line in head)
        and all(_NUMBER.fullmatch(cell) and 0 <= _decimal(cell) <= 1 for cell in cells)
        and cells != ["0", "1", "1", "0"]  # which means the same either way
    ):
        raise _at(head[0], 'this looks like an adjacency matrix. Write one edge a line, as "a b".')


def _refuse_unintended_nodes(read: list[tuple[Line, list[str]]], has_header: bool) -> None:
    """Refuse lines that were read as islands, but were probably not meant as such.

    Nearly any short line parses. This catches names that differ only in letter case, comments that
    lack their "#", and a first line that gives the size of the graph.
    """
    spellings: dict[str, str] = {}
    joined = {name for _, names in read if len(names) == 2 for name in names}
    for line, names in read:
        for name in names:
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                raise _at(line, f"{shown(name)} and {shown(other)} differ only in letter case.")
            if name not in joined and re.search(r"\W", name) and f'"{name}"' not in line.text:
                raise _at(line, f"{_EXPECTED}, not {shown(name)}. Quote it if it is one island.")
    if len(read) < 3:
        return
    worded = [(line, names) for line, names in read if not all(map(str.isdigit, names))]
    if len(worded) == 1 and not any(map(str.isdigit, worded[0][1])):
        line = worded[0][0]
        raise _at(line, f'{shown(line.text)} is among numbered islands. Start a remark with "#".')
    (first, names), others = read[0], {name for _, names in read[1:] for name in names}
    counts = [str(len(others)), str(len(read) - 1)]
    is_plain = not has_header and first.is_one_way is None and len(first.cells) < 3
    if is_plain and names == counts[: len(names)] and not others.issuperset(names):
        raise _at(
            first,
            f"{shown(first.text)} may be the size of the graph. Remove it if so, and otherwise "
            "move it down.",
        )


def _at(line: Line, cause: str) -> InputError:
    return InputError(f"line {line.number}: {cause}")
