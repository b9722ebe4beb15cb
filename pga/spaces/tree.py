"""Formulas as genomes: genetic programming."""

import keyword
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pga.core.arrays import Array, Ints
from pga.core.errors import InputError, suggestion
from pga.core.random import Key
from pga.settings.types import Count, Number, Text, shown
from pga.spaces import nodes
from pga.spaces.formula import CODES, Formula, parsed
from pga.spaces.space import Space


def is_variable(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name) and name not in CODES


class Tree(Space):
    """Formulas of some variables, which the objective gets as functions: `Tree(["x", "y"])`."""

    dtype = np.float64
    is_vector = False

    kind: Literal["tree"] = "tree"
    variables: tuple[Text, ...] = ("x",)
    """Their names."""
    functions: tuple[Text, ...] = nodes.BINARY
    """Any of +, -, *, /, sin, cos, exp, log, sqrt, abs and tanh."""
    constants: tuple[Number, ...] = (-1.0, 1.0)
    """The lowest and the highest constant, or an empty list for none."""
    # Python's parser, which reads formulas back, stops at 200 brackets within each other.
    size: Annotated[Count, Field(le=199)] = 63
    """The most nodes of a tree."""
    depth: Annotated[Count, Field(le=20)] = 4
    """The greatest depth of a first tree, and of a subtree that mutation grows."""

    def __init__(self, variables: Any = None, **others: Any) -> None:
        super().__init__(**({} if variables is None else {"variables": variables}), **others)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        for key in ("variables", "functions"):
            if not 0 < len(names := getattr(self, key)) == len(set(names)):
                raise InputError("must list at least one, and none twice.", key)
        for name in self.variables:
            if not is_variable(name):
                raise InputError(f"{shown(name)} cannot be a name in a formula.", "variables")
        for name in self.functions:
            if name.lower() not in CODES:
                raise InputError(
                    f"{shown(name)} is unknown. {suggestion(name, CODES)}", "functions"
                )
        low, high = self.constants if len(self.constants) == 2 else (0, -len(self.constants))
        if not -1e100 <= low <= high <= 1e100:
            raise InputError("must be [low, high], within ±1e100, or [].", "constants")
        return self

    @property
    def width(self) -> int:
        return 2 * self.size

    @cached_property
    def alphabet(self) -> nodes.Alphabet:
        leaves = [nodes.FIRST_VARIABLE + n for n in range(len(self.variables))]
        leaves += [nodes.CONSTANT] * bool(self.constants)
        functions = [CODES[name.lower()] for name in self.functions]
        return nodes.Alphabet(
            np.array(functions), np.array(leaves), *(self.constants or (0.0, 0.0))
        )

    def sample(self, count: int, key: Key) -> Array:
        trees = np.zeros((count, self.width))
        nodes.ramped(trees, self.depth, self.alphabet, key.value)
        return trees

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Operators keep a tree whole, and within its size."""

    def decode(self, genomes: Array) -> Any:
        if genomes.ndim == 2:
            return list(map(self.decode, genomes))
        return Formula(genomes.copy(), self.variables)

    def encode(self, points: Any) -> Array:
        points = points if isinstance(points, list | tuple) else [points]
        trees = np.zeros((len(points), 2, self.size))
        for tree, point in zip(trees, points, strict=True):
            if len(prefix := parsed(str(point), self.variables)) > self.size:
                raise InputError(f"{shown(str(point))} has more than size = {self.size} nodes.")
            tree[:, : len(prefix)] = np.transpose(prefix)
        return trees.reshape(len(points), self.width)

    def points(self, genomes: Array) -> Iterable[Any]:
        return map(self.decode, genomes)

    def plain(self, genome: Array) -> Any:
        return str(self.decode(genome))

    @property
    def columns(self) -> list[str]:
        return ["formula"]

    def cells(self, genome: Array) -> list[Any]:
        return [self.plain(genome)]

    def point_in(self, cells: list[str], number: Callable[[str], float]) -> Any:
        return cells[0]
