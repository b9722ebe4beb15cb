"""A space of named parameters of different kinds."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import InputError, in_table
from pga.core.random import Key
from pga.settings.types import shown
from pga.spaces import bounds
from pga.spaces.box import Box
from pga.spaces.parameters import Parameter, parameter_from


def _parameters(value: Any) -> dict[str, Parameter]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"must be a table of parameters by their names, not {shown(value)}.")
    parameters, faults = {}, []
    for name, each in value.items():
        try:
            parameters[str(name)] = parameter_from(each)
        except InputError as error:
            faults += error.under(str(name)).faults
    if faults:
        raise InputError(faults)
    return parameters


class Mixed(Box):
    """Named parameters of different kinds, which the objective gets as a dict.

    Each is a range of real or whole numbers, a list of choices, or "boolean".

    Examples
    --------
    >>> import pga
    >>> space = pga.Mixed(
    ...     {
    ...         "rate": {"low": 1e-5, "high": 1, "log": True},
    ...         "layers": {"kind": "integer", "low": 1, "high": 4},
    ...         "activation": ["relu", "tanh"],
    ...     }
    ... )
    >>> def loss(p):
    ...     return abs(p["rate"] - 0.01) + abs(p["layers"] - 3) + (p["activation"] != "tanh")
    >>> result = pga.minimize(loss, space, stop={"generations": 40}, seed=1)
    >>> result.x["layers"], result.x["activation"]
    (3, 'tanh')
    """

    dtype = np.float64
    integral = False
    is_vector = False

    kind: Literal["mixed"] = "mixed"
    parameters: Annotated[dict[str, Parameter], PlainValidator(_parameters)]
    """The parameters, each under its name."""

    def __init__(self, parameters: Any = None, **others: Any) -> None:
        super().__init__(**({} if parameters is None else {"parameters": parameters}), **others)

    @property
    def width(self) -> int:
        return len(self.parameters)

    @cached_property
    def limits(self) -> Floats:
        return np.array([each.limits for each in self.parameters.values()], float).T.copy()

    @cached_property
    def gene_types(self) -> Ints:
        return np.array([each.gene_type for each in self.parameters.values()])

    def sample(self, count: int, key: Key) -> Array:
        genomes, is_whole = np.empty((count, self.width)), self.gene_types != bounds.GeneType.REAL
        bounds.sample(genomes, self.lows, self.highs + is_whole, False, key.value)
        return np.minimum(np.floor(genomes, out=genomes, where=is_whole), self.highs)

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        np.rint(genomes, out=genomes, where=self.gene_types != bounds.GeneType.REAL)
        reflect = bounds.Boundary.REFLECT.value
        bounds.repair(genomes, slots, self.limits, False, reflect, key.value)
        genomes += 0.0  # no minus zero, which would make one genome look like two

    def decode(self, genomes: Array) -> Any:
        """Return a genome as a dict of values, or a matrix as a dict of arrays."""
        if genomes.ndim == 1:
            return dict(zip(self.parameters, self.cells(genomes), strict=True))
        pairs = zip(self.parameters.items(), genomes.T.tolist(), strict=True)
        return {name: _column(list(map(each.value_of, genes))) for (name, each), genes in pairs}

    def encode(self, points: Any) -> Array:
        points = [points] if isinstance(points, Mapping) else points
        if not isinstance(points, list | tuple):
            raise InputError("must be a list of tables, each with a value for every parameter.")
        genomes = np.empty((len(points), self.width))
        for row, point in enumerate(points):
            if not isinstance(point, Mapping) or set(point) != set(self.parameters):
                raise InputError(f"point {row} must be a table of {', '.join(self.parameters)}.")
            for gene, (name, parameter) in enumerate(self.parameters.items()):
                with in_table(f"{row}.{name}"):
                    genomes[row, gene] = parameter.gene_of(point[name])
        return genomes

    def points(self, genomes: Array) -> Iterable[Any]:
        return map(self.decode, genomes)

    def plain(self, genome: Array) -> Any:
        return self.decode(genome)

    @property
    def columns(self) -> list[str]:
        return list(self.parameters)

    def cells(self, genome: Array) -> list[Any]:
        pairs = zip(self.parameters.values(), genome.tolist(), strict=True)
        return [parameter.value_of(gene) for parameter, gene in pairs]

    def point_from_cells(self, cells: list[str], number: Callable[[str], float]) -> Any:
        pairs = zip(self.parameters.items(), cells, strict=True)
        return {name: parameter.value_from_cell(cell, number) for (name, parameter), cell in pairs}


def _column(values: list[Any]) -> Array:
    """Make an array of one parameter's values: of objects, unless all have one simple type."""
    is_uniform = set(map(type, values)) in ({float}, {int}, {bool}, {str})
    return np.array(values) if is_uniform else np.fromiter(values, object, len(values))
