"""A space of named parameters of different kinds."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import compress
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import PlainValidator, model_validator

from pga.core.arrays import Array, Bools, Floats, Ints
from pga.core.errors import InputError, in_table
from pga.core.random import Key
from pga.settings.types import shown
from pga.spaces import bounds
from pga.spaces.box import Box
from pga.spaces.conditions import Conditions
from pga.spaces.parameters import IntegerParameter, Parameter, parameter_from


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

    Each is a range of real or whole numbers, a list of choices, or "boolean". A range may have a
    `step` or be `log`, and choices may be `ordered`. A parameter with `when` is in the dict only
    while other parameters have the values that it names.

    Examples
    --------
    >>> import pga
    >>> space = pga.Mixed(
    ...     {
    ...         "rate": {"low": 1e-5, "high": 1, "log": True},
    ...         "layers": {"kind": "integer", "low": 1, "high": 4},
    ...         "activation": ["relu", "tanh"],
    ...         "leak": {"low": 0, "high": 0.3, "step": 0.1, "when": {"activation": "relu"}},
    ...     }
    ... )
    >>> def loss(p):
    ...     return abs(p["rate"] - 0.01) + abs(p["layers"] - 3) + (p["activation"] != "tanh")
    >>> result = pga.minimize(loss, space, stop={"generations": 40}, seed=1)
    >>> result.x["layers"], result.x["activation"]
    (3, 'tanh')
    >>> "leak" in result.x
    False
    """

    dtype = np.float64
    integral = False
    is_vector = False

    kind: Literal["mixed"] = "mixed"
    parameters: Annotated[dict[str, Parameter], PlainValidator(_parameters)]
    """The parameters, each under its name."""
    boundary: Literal["reflect", "clip"] | None = None
    """How a gene that is bred outside its bounds is brought back. Left out: it is reflected, but
    with several objectives "auto" clips it."""

    def __init__(self, parameters: Any = None, **others: Any) -> None:
        super().__init__(**({} if parameters is None else {"parameters": parameters}), **others)

    @model_validator(mode="after")
    def _has_sound_conditions(self) -> Self:
        with in_table("parameters"):
            Conditions(self.parameters)
        return self

    def for_auto(self, objectives: int) -> Self:
        """Return this space with the defaults that "auto" gives it, and a named GA does not.

        Lists of rising or falling numbers are ordered, and a front may lie on the bounds.
        """
        parameters = {
            name: each.changed(ordered=True)
            if each.kind == "categorical" and each.is_ordered
            else each
            for name, each in self.parameters.items()
        }
        boundary = self.boundary or ("clip" if objectives > 1 else None)
        return self.changed(parameters=parameters, boundary=boundary)

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.parameters)

    @property
    def width(self) -> int:
        return len(self.parameters)

    @property
    def searched_as(self) -> str:
        return "mixed" if self.is_discrete else "real"

    @cached_property
    def point_count(self) -> float:
        return self.conditions.point_count()

    @cached_property
    def limits(self) -> Floats:
        return np.array([each.limits for each in self.parameters.values()], float).T.copy()

    @cached_property
    def gene_types(self) -> Ints:
        return np.array([each.gene_type for each in self.parameters.values()])

    @cached_property
    def unordered(self) -> Ints:
        is_ordered = np.array([each.is_ordered for each in self.parameters.values()])
        return self.free[~is_ordered[self.free]]

    @cached_property
    def _log_integers(self) -> dict[int, IntegerParameter]:
        """The whole numbers on a logarithmic scale, by their genes."""
        return {
            gene: cast(IntegerParameter, each)
            for gene, each in enumerate(self.parameters.values())
            if each.gene_type == bounds.GeneType.LOG_WHOLE
        }

    @cached_property
    def _middle(self) -> Floats:
        """The value of each gene while it is inactive, so that equal points have equal genomes."""
        return self.on_grid(self.limits.mean(axis=0, keepdims=True))[0]

    def active(self, genomes: Array) -> Bools:
        if not self.conditions:
            return super().active(genomes)
        return self.conditions.active(self.on_grid(genomes))

    def sample(self, count: int, key: Key) -> Array:
        genomes, lows, highs = np.empty((count, self.width)), *self.limits.copy()
        for gene, each in self._log_integers.items():
            lows[gene], highs[gene] = math.log(each.low - 0.5), math.log(each.high + 0.5)
        bounds.sample(genomes, lows, highs + self.is_whole, False, key.value)
        return self.nearest(np.floor(genomes, out=genomes, where=self.is_whole))

    def repair(self, genomes: Array, slots: Ints, key: Key) -> None:
        np.rint(genomes, out=genomes, where=self.is_whole)
        boundary = bounds.Boundary.CLIP if self.boundary == "clip" else bounds.Boundary.REFLECT
        bounds.repair(genomes, slots, self.limits, False, boundary.value, key.value)
        genomes[:] = self.nearest(genomes)

    def on_grid(self, points: Floats) -> Floats:
        points = np.clip(points, self.lows, self.highs)
        np.rint(points, out=points, where=self.is_whole)
        for gene, each in self._log_integers.items():
            points[:, gene] = [math.log(each.value_of(x)) for x in points[:, gene].tolist()]
        return points + 0.0  # no minus zero, which would make one genome look like two

    def nearest(self, points: Floats) -> Array:
        genomes = self.on_grid(points)
        return np.where(self.active(genomes), genomes, self._middle) if self.conditions else genomes

    def gaps(self, genomes: Array) -> Floats:
        gaps = super().gaps(genomes)
        for gene, each in self._log_integers.items():
            values = map(each.value_of, (genes := genomes[..., gene]).ravel().tolist())
            gaps[..., gene] = np.reshape([math.log1p(1 / value) for value in values], genes.shape)
        return gaps

    @cached_property
    def as_reals(self) -> Box:
        return _AsReals(self.parameters, boundary=self.boundary)

    def decode(self, genomes: Array) -> Any:
        """Return a genome as a dict of its active values, or a matrix as a dict of arrays.

        The arrays have a value from the middle of its range where a parameter is inactive.
        """
        if genomes.ndim == 1:
            values = zip(self.parameters, self.placeholder_values(genomes), strict=True)
            return dict(
                compress(values, self.active(genomes[None])[0]) if self.conditions else values
            )
        pairs = zip(self.parameters.items(), genomes.T.tolist(), strict=True)
        return {name: _column(list(map(each.value_of, genes))) for (name, each), genes in pairs}

    def encode(self, points: Any) -> Array:
        points = [points] if isinstance(points, Mapping) else points
        if not isinstance(points, list | tuple):
            raise InputError("must be a list of tables, each with a value for every parameter.")
        genomes, parameters = np.tile(self._middle, (len(points), 1)), list(self.parameters.items())
        for row, point in enumerate(points):
            if not isinstance(point, Mapping) or not set(point) <= set(self.parameters):
                raise InputError(f"point {row} must be a table of {', '.join(self.parameters)}.")
            for gene in self.conditions.order:
                name, parameter = parameters[gene]
                if parameter.when and not self.active(genomes[[row]])[0, gene]:
                    continue
                if name not in point:
                    names = ", ".join(self.parameters)
                    raise InputError(f"point {row} must be a table of {names}. It lacks {name}.")
                with in_table(f"{row}.{name}"):
                    genomes[row, gene] = parameter.gene_of(point[name])
        return genomes + 0.0

    def points(self, genomes: Array) -> Iterable[Any]:
        return map(self.decode, genomes)

    def plain(self, genome: Array) -> Any:
        return self.decode(genome)

    @property
    def columns(self) -> list[str]:
        return list(self.parameters)

    def cells(self, genome: Array) -> list[Any]:
        """Return each parameter's value, or NaN, which makes an empty cell, if it is inactive."""
        point = self.decode(genome)
        return [point.get(name, math.nan) for name in self.parameters]

    def placeholder_values(self, genome: Array) -> list[Any]:
        """Return each parameter's value: one from the middle of its range if it is inactive."""
        pairs = zip(self.parameters.values(), genome.tolist(), strict=True)
        return [parameter.value_of(gene) for parameter, gene in pairs]

    def point_from_cells(self, cells: list[str], number: Callable[[str], float]) -> Any:
        return {
            name: parameter.value_from_cell(cell, number)
            for (name, parameter), cell in zip(self.parameters.items(), cells, strict=True)
            if cell.strip() or not parameter.when or "" in getattr(parameter, "choices", ())
        }


class _AsReals(Mixed):
    """A mixed space that does not tell a search of its discrete genes."""

    @cached_property
    def is_discrete(self) -> bool:
        return False


def _column(values: list[Any]) -> Array:
    """Make an array of one parameter's values: of objects, unless all have one simple type."""
    is_uniform = set(map(type, values)) in ({float}, {int}, {bool}, {str})
    return np.array(values) if is_uniform else np.fromiter(values, object, len(values))
