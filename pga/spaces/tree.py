"""Formulas as genomes: genetic programming."""

import keyword
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import InputError, suggestion
from pga.core.random import Key
from pga.settings.types import Count, Data, Number, Text, shown
from pga.spaces import nodes
from pga.spaces.formula import CODES, Formula, parse_formula
from pga.spaces.space import Space

# Constants are fitted to at most this many samples, which bounds the time and memory of a fit.
_MOST_TO_FIT = 2000


def is_variable(name: str) -> bool:
    """Return whether a formula can use this as the name of a variable."""
    return name.isidentifier() and not keyword.iskeyword(name) and name not in CODES


class Tree(Space):
    """Formulas of some variables, for genetic programming: `Tree(["x", "y"])`.

    The objective gets each as a `Formula`, which it can call.

    Examples
    --------
    >>> import pga
    >>> import numpy as np
    >>> x = np.linspace(-1, 1, 20)
    >>> result = pga.minimize(
    ...     lambda formula: abs(formula(x) - (x * x + x)).mean(),
    ...     pga.Tree(["x"], functions=["+", "*"], constants=[]),
    ...     stop={"target": 1e-12, "generations": 50},
    ...     seed=1,
    ... )
    >>> float(result.x(3.0))
    12.0
    """

    dtype = np.float64
    is_vector = False
    is_text = True

    kind: Literal["tree"] = "tree"
    variables: tuple[Text, ...] = ("x",)
    """The names of the variables."""
    functions: tuple[Text, ...] = nodes.BINARY
    """The functions that a formula may use: any of +, -, *, /, sin, cos, exp, log, sqrt, abs and
    tanh."""
    constants: tuple[Number, ...] = (-1.0, 1.0)
    """The lowest and the highest constant that is drawn, or an empty list for none. Fitted
    constants may lie outside."""
    # Python's parser, which reads formulas back, stops at 200 brackets within each other.
    size: Annotated[Count, Field(le=199)] = 63
    """The most nodes of a tree."""
    depth: Annotated[Count, Field(le=20)] = 4
    """The greatest depth of a tree in generation 0, and of a subtree that mutation grows."""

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
    def primitives(self) -> nodes.PrimitiveSet:
        leaves = [nodes.FIRST_VARIABLE + n for n in range(len(self.variables))]
        leaves += [nodes.CONSTANT] if self.constants else []
        functions = [CODES[name.lower()] for name in self.functions]
        return nodes.PrimitiveSet(
            np.array(functions), np.array(leaves), *(self.constants or (0.0, 0.0))
        )

    def sample(self, count: int, key: Key) -> Array:
        trees = np.zeros((count, self.width))
        nodes.ramped(trees, self.depth, self.primitives, key.value)
        return trees

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        """Do nothing, since the operators always make valid trees of at most `size` nodes."""

    def decode(self, genomes: Array) -> Any:
        if genomes.ndim == 2:
            return list(map(self.decode, genomes))
        return Formula(genomes.copy(), self.variables)

    def encode(self, points: Any) -> Array:
        points = points if isinstance(points, list | tuple) else [points]
        trees = np.zeros((len(points), 2, self.size))
        for tree, point in zip(trees, points, strict=True):
            if len(prefix := parse_formula(str(point), self.variables)) > self.size:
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

    def point_from_cells(self, cells: list[str], number: Callable[[str], float]) -> Any:
        return cells[0]


class TreeWithSamples(Tree):
    """The formulas of a symbolic regression, with the samples that they should fit."""

    #: A row for each variable, and a column for each sample.
    inputs: Data
    #: The value that is wanted at each sample.
    wanted: Data

    @cached_property
    def samples_to_fit(self) -> tuple[Floats, Floats]:
        """The inputs and wanted values that constants are fitted to: all, or a fixed random few."""
        rows = np.arange(len(self.wanted))
        if len(rows) > _MOST_TO_FIT:
            rows = np.sort(Key(0).permutation(len(rows))[:_MOST_TO_FIT])
        return np.ascontiguousarray(self.inputs[:, rows]), self.wanted[rows]
