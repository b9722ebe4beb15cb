"""A network as text: a Python assignment for each node, in the order of their evaluation."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from pga.core.errors import InputError
from pga.settings.types import shown
from pga.spaces.network.links import (
    BIAS,
    FIRST_HIDDEN,
    FIRST_INPUT,
    FIRST_OUTPUT,
    LARGEST_WEIGHT,
)

_FIRST_NODES = {"y": FIRST_OUTPUT, "h": FIRST_HIDDEN, "x": FIRST_INPUT}
_NODE = r"[xhy]\d{1,6}"
_ASSIGNMENT = re.compile(rf"({_NODE})\s*=\s*(\w+)\s*\((.+)\)")
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"([-+])\s*(?:({_NUMBER})(?:\s*\*\s*({_NODE}))?|({_NODE}))\s*")


class Link(NamedTuple):
    """A weighted link between two nodes, which are given by their numbers."""

    target: int
    source: int
    weight: float


class Layout(NamedTuple):
    """What all networks of a space have in common."""

    inputs: int
    outputs: int
    recurrent: bool
    activation: str
    output_activation: str

    def activation_of(self, node: int) -> str:
        return self.activation if node < FIRST_OUTPUT else self.output_activation


def name_of(node: int) -> str:
    """Return a node's name, such as "bias", "x0", "h482913" or "y0"."""
    names = (f"{letter}{node - first}" for letter, first in _FIRST_NODES.items() if node >= first)
    return next(names, "bias")


def network_text(links: Iterable[Link], layout: Layout) -> str:
    """Write sorted links as in "h5 = tanh(0.5 - 2 * x0); y0 = tanh(1.5 * h5)"."""
    assignments = []
    for target, incoming in groupby(links, lambda link: link.target):
        total = " ".join(map(_term, incoming))
        total = total[2:] if total[0] == "+" else f"-{total[2:]}"
        assignments.append(f"{name_of(target)} = {layout.activation_of(target)}({total})")
    return "; ".join(assignments)


def _term(link: Link) -> str:
    term = f"{'-' if link.weight < 0 else '+'} {repr(abs(link.weight)).removesuffix('.0')}"
    return term if link.source == BIAS else f"{term} * {name_of(link.source)}"


def parse_network(text: str, layout: Layout) -> list[Link]:
    """Parse a network's text into its sorted links, without running it."""
    links: list[Link] = []
    for statement in filter(None, map(str.strip, re.split(r"[;\n]", text))):
        if not (match := _ASSIGNMENT.fullmatch(statement)) or match[1][0] == "x":
            example = f"y0 = {layout.output_activation}(0.5 - 2 * x0)"
            raise InputError(f'{shown(statement)} is no node of a network, such as "{example}".')
        target = _node(match[1], layout)
        if match[2] != layout.activation_of(target):
            raise InputError(
                f"{match[1]} has the activation {layout.activation_of(target)} in this space, "
                f"not {shown(match[2])}."
            )
        if links and target <= links[-1].target:
            raise InputError(
                f"{match[1]} cannot follow {name_of(links[-1].target)}. Assign each node once: "
                "the hidden nodes and then the outputs, by their numbers."
            )
        links += sorted(_incoming(target, match[3].strip(), layout))
    needed = {link.source for link in links if link.source >= FIRST_HIDDEN}
    needed.update(range(FIRST_OUTPUT, FIRST_OUTPUT + layout.outputs))
    if missing := needed - {link.target for link in links}:
        raise InputError(f"the network does not assign {name_of(min(missing))}.")
    return links


def _incoming(target: int, total: str, layout: Layout) -> Iterator[Link]:
    """Parse the weighted sum of one node."""
    total, at, name = total if total.startswith(("+", "-")) else f"+{total}", 0, name_of(target)
    sources = set()
    while at < len(total):
        if not (term := _TERM.match(total, at)):
            rest = shown(total[at:].removeprefix("+").strip())
            raise InputError(f'{name} must be a sum of terms such as "2 * x0", but has {rest}.')
        at, weight = term.end(), float(term[1] + (term[2] or "1")) + 0.0
        source = _node(term[3] or term[4], layout) if term[3] or term[4] else BIAS
        if source in sources:
            raise InputError(f"{name} has two terms for {name_of(source)}.")
        if abs(weight) > LARGEST_WEIGHT:
            raise InputError(f"{name} has the weight {weight:g}, beyond ±{LARGEST_WEIGHT:g}.")
        if source >= min(target, FIRST_OUTPUT) and not layout.recurrent:
            raise InputError(f"{name} can read {name_of(source)} only with recurrent = true.")
        sources.add(source)
        yield Link(target, source, weight)


def _node(name: str, layout: Layout) -> int:
    letter, index = name[0], int(name[1:])
    if index >= (count := {"x": layout.inputs, "y": layout.outputs}.get(letter, index + 1)):
        raise InputError(f"there is no {name}: the last is {letter}{count - 1}.")
    return _FIRST_NODES[letter] + index
