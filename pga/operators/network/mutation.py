"""NEAT's mutations: a new node, a new link, or changed weights."""

from typing import ClassVar, Literal, Self, cast

import numpy as np
from pydantic import model_validator

from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import InputError
from pga.core.kernels.elementary import exp
from pga.core.kernels.kernel import inline, kernel, no_alloc
from pga.core.random import Key, Purpose, below, bits, stream, uniform
from pga.operators.mutation import Mutation
from pga.settings.types import Positive, Share
from pga.spaces.network.links import (
    BIAS,
    DECIMALS,
    FIRST_HIDDEN,
    FIRST_INPUT,
    FIRST_OUTPUT,
    LARGEST_WEIGHT,
    innovation,
    place_of,
    source_of,
    target_of,
)
from pga.spaces.network.space import Network
from pga.spaces.space import Space

# A structural mutation gives up after so many draws that do not fit the network.
_ATTEMPTS = 20
# The scale of an offspring's steps lies up to e to this power below `step`.
_SCALES = 3.0
# So many weights take a step on average, beside the one that always does. If all of a large network
# did, hardly any offspring would be better than its parent.
_OTHER_WEIGHTS = 3.0
# This share of them is drawn anew instead, which frees a saturated node.
_RESETS = 0.1
_UNITS = 10.0**DECIMALS


class NetworkMutation(Mutation):
    """A new node splits a link, or a new link joins two nodes, or else a few weights take steps."""

    spaces: ClassVar = ("network",)
    kind: Literal["network"] = "network"
    node_rate: Share = 0.05
    """The probability of a new node."""
    link_rate: Share = 0.2
    """The probability of a new link."""
    step: Positive = 3.0
    """The largest step of a weight. Each offspring draws its own limit, down to a twentieth of
    this."""

    @model_validator(mode="after")
    def _are_exclusive(self) -> Self:
        if self.node_rate + self.link_rate > 1:
            raise InputError("and node_rate must add up to at most 1.", "link_rate")
        return self

    def change(self, space: Space, genomes: Array, rows: Ints, slots: Ints, key: Key) -> None:
        networks = cast(Network, space)
        # With this bias a new node passes its source on nearly unchanged: a sigmoid is close to
        # the identity around ½, and the other activations are around or above 0.
        bias = -0.5 if networks.activation == "sigmoid" else 0.0
        rates, shape = (self.node_rate, self.link_rate), (networks.inputs, networks.recurrent)
        nodes = np.empty(space.width // 2, np.int64)
        _mutate(genomes, rows, slots, *rates, self.step, *shape, bias, nodes, key.value)


@inline
def _rounded(weight: float) -> float:
    weight = min(max(weight, -LARGEST_WEIGHT), LARGEST_WEIGHT)
    return np.rint(weight * _UNITS) / _UNITS + 0.0  # never -0


@inline
def _insert(genome: Floats, link: float, weight: float) -> None:
    """Put a link in its place, in a row that has room for it."""
    size = len(genome) // 2
    at = size - 1
    while at > 0 and not 0 < genome[size + at - 1] < link:
        genome[at], genome[size + at] = genome[at - 1], genome[size + at - 1]
        at -= 1
    genome[at], genome[size + at] = weight, link


@inline
def _add_node(genome: Floats, length: int, bias: float, draws: np.uint64) -> bool:
    """Replace a random forward link by a node and its links. Returns whether that was possible.

    The node's number is a hash of the link, so the same split gives the same node in any network.
    It lies between the numbers of the link's ends, which keeps the order of evaluation.
    """
    links = genome[len(genome) // 2 :]
    for attempt in range(_ATTEMPTS if length + 2 <= len(links) else 0):
        at = below(draws, attempt, length)
        source, target, weight = source_of(links[at]), target_of(links[at]), genome[at]
        low, high = max(source, FIRST_HIDDEN), min(target, FIRST_OUTPUT)
        if source == BIAS or high - low < 4:
            continue
        # A link that has been split and has grown again gets the next hash.
        for repeat in range(_ATTEMPTS):
            node = low + (high - low) // 4 + below(np.uint64(links[at]), repeat, (high - low) // 2)
            if target_of(links[min(place_of(links, innovation(BIAS, node)), length - 1)]) != node:
                for k in range(at, length):
                    genome[k], links[k] = genome[k + 1], links[k + 1]
                _insert(genome, innovation(BIAS, node), bias)
                _insert(genome, innovation(source, node), 1.0)
                _insert(genome, innovation(node, target), weight)
                return True
    return False


@inline
def _add_link(
    genome: Floats, length: int, nodes: Ints, inputs: int, recurrent: bool, draws: np.uint64
) -> bool:
    """Link two random nodes. Returns whether two were found that could be, and were not yet."""
    links, given, count = genome[len(genome) // 2 :], FIRST_INPUT + inputs, 0
    for k in range(length):
        nodes[count] = target_of(links[k])
        count += count == 0 or nodes[count] != nodes[count - 1]
    for attempt in range(_ATTEMPTS if length < len(links) else 0):
        source = below(draws, 2 * attempt + 1, given + count)
        source = source if source < given else nodes[source - given]
        target = nodes[below(draws, 2 * attempt + 2, count)]
        link = innovation(source, target)
        is_allowed = recurrent or source < min(target, FIRST_OUTPUT)
        if is_allowed and links[place_of(links, link)] != link:
            _insert(genome, link, _rounded(2.0 * uniform(draws, 0) - 1.0))
            return True
    return False


@inline
def _step_weights(genome: Floats, length: int, step: float, draws: np.uint64) -> None:
    """Move one weight and a few others by uniform steps, on a scale that is drawn for them all."""
    scale, certain = step * exp(-_SCALES * uniform(draws, 0)), below(draws, 1, length)
    for k in range(length):
        if k == certain or uniform(draws, 3 * k + 2) * length < _OTHER_WEIGHTS:
            draw = 2.0 * uniform(draws, 3 * k + 3) - 1.0
            is_reset = uniform(draws, 3 * k + 4) < _RESETS
            genome[k] = _rounded(draw if is_reset else genome[k] + scale * draw)


@no_alloc
@kernel
def _mutate(
    genomes: Floats,
    rows: Ints,
    slots: Ints,
    node_rate: float,
    link_rate: float,
    step: float,
    inputs: int,
    recurrent: bool,
    bias: float,
    nodes: Ints,
    key: int,
) -> None:
    """Mutate the given rows in place. `nodes` is scratch space, with room for a row's links."""
    for i in rows:
        genome, draws = genomes[i], stream(key, slots[i], Purpose.MUTATE)
        length = place_of(genome[len(genome) // 2 :], np.inf)
        choice, has_grown = uniform(draws, 0), False
        if choice < node_rate:
            has_grown = _add_node(genome, length, bias, bits(draws, 1))
        elif choice < node_rate + link_rate:
            has_grown = _add_link(genome, length, nodes, inputs, recurrent, bits(draws, 1))
        if not has_grown:
            _step_weights(genome, length, step, bits(draws, 2))
