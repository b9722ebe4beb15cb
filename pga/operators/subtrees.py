"""Koza's subtree crossover and mutation. Neither makes a tree that exceeds the space's size."""

from typing import ClassVar, Literal, cast

import numpy as np

from pga.core.arrays import Array, Floats, Ints
from pga.core.kernels.kernel import inline, kernel
from pga.core.random import Key, Purpose, below, normals, stream, uniform
from pga.operators.crossover import UNMATED, Crossover
from pga.operators.mutation import Mutation
from pga.settings.types import Share
from pga.spaces.nodes import CONSTANT, PrimitiveSet, arity, end_of, grow, rounded
from pga.spaces.space import Space
from pga.spaces.tree import Tree

# The probability that a crossover point is a function, and not a leaf.
_INNER_NODES = 0.9
# The pairs of crossover points that are tried for one that fits, before the parent is kept.
_TRIES = 8


class SubtreeCrossover(Crossover):
    """A random subtree is replaced by one of the mate's. Nine in ten crossover points are
    functions, and the others leaves."""

    spaces: ClassVar = ("tree",)
    kind: Literal["subtree"] = "subtree"

    def mix(
        self, space: Space, offspring: Array, genomes: Array, mates: Ints, slots: Ints, key: Key
    ) -> None:
        _cross(offspring, genomes, mates, slots, key.value)


class TreeMutation(Mutation):
    """A random subtree is grown anew, or one of the tree's constants takes a step."""

    spaces: ClassVar = ("tree",)
    kind: Literal["subtree"] = "subtree"
    tuning: Share = 0.5
    """The probability that a constant takes the step, in a tree that has one."""

    def change(self, space: Space, genomes: Array, rows: Ints, slots: Ints, key: Key) -> None:
        trees = cast(Tree, space)
        _mutate(genomes, rows, slots, trees.primitives, trees.depth, self.tuning, key.value)


@inline
def _cut(tree: Floats, draws: np.uint64, n: int) -> int:
    """Return the root of a random subtree, using draws n and n + 1."""
    length = end_of(tree, 0)
    is_inner = length > 1 and uniform(draws, n) < _INNER_NODES
    count = 0
    for at in range(length):
        count += (arity(tree[at]) > 0) == is_inner
    left, at = below(draws, n + 1, count) + 1, -1
    while left:
        at += 1
        left -= (arity(tree[at]) > 0) == is_inner
    return at


@kernel
def _graft(tree: Floats, root: int, donor: Floats, branch: int) -> bool:
    """Replace the subtree at `root` by the donor's at `branch`. Returns whether it fitted."""
    size, length, end = len(tree) // 2, end_of(tree, 0), end_of(tree, root)
    added, before = end_of(donor, branch) - branch, tree.copy()
    if length - (end - root) + added > size:
        return False
    for half in (0, size):
        for at in range(root, size):
            source = at - added + end - root
            if at < root + added:
                tree[half + at] = donor[half + branch + at - root]
            else:
                tree[half + at] = before[half + source] if source < length else 0.0
    return True


@kernel
def _cross(offspring: Floats, genomes: Floats, mates: Ints, slots: Ints, key: int) -> None:
    for i, mate in enumerate(mates):
        draws = stream(key, slots[i], Purpose.CROSS)
        for n in range(0, 0 if mate == UNMATED else 4 * _TRIES, 4):
            child, donor = offspring[i], genomes[mate]
            if _graft(child, _cut(child, draws, n), donor, _cut(donor, draws, n + 2)):
                break


@kernel
def _mutate(
    trees: Floats,
    rows: Ints,
    slots: Ints,
    primitives: PrimitiveSet,
    depth: int,
    tuning: float,
    key: int,
) -> None:
    size = trees.shape[1] // 2
    for i in rows:
        tree, draws = trees[i], stream(key, slots[i], Purpose.MUTATE)
        length, chosen, count = end_of(tree, 0), 0, 0
        for at in range(length):
            if tree[at] == CONSTANT:
                count += 1
                chosen = at if below(draws, 1000 + at, count) == 0 else chosen
        if count and uniform(draws, 2) < tuning:
            # From a quarter of the range down to a ten-thousandth.
            step = (
                (primitives.high - primitives.low)
                * normals(draws, 0)[0]
                / (4 << below(draws, 3, 12))
            )
            tree[size + chosen] = rounded(tree[size + chosen] + step, primitives)
        else:
            root, branch = below(draws, 3, length), np.zeros(2 * size)
            room = size - length + end_of(tree, root) - root
            grow(branch, room, below(draws, 4, depth + 1), False, primitives, draws)
            _graft(tree, root, branch, 0)
