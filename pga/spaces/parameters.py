"""The named parameters of a mixed space. Each is one gene, which is a float between two limits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pga.core.errors import InputError
from pga.io.csv_reader import is_numeric
from pga.io.csv_writer import FOLDS, cell_of, text_of
from pga.settings.base import Settings, normalise, one_of
from pga.settings.types import Flag, Number, is_number, number, shown, whole
from pga.spaces.bounds import GeneType
from pga.spaces.box import full_digits


class Parameter(Settings, ABC):
    """One named parameter, which converts between its value and its gene."""

    gene_type: ClassVar[GeneType]
    kind: str

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest gene."""

    @abstractmethod
    def value_of(self, gene: float) -> Any:
        """Return the value that the objective gets for this gene."""

    @abstractmethod
    def gene_of(self, value: Any) -> float:
        """Return the gene for a user's value. Raises `InputError` if it is not allowed."""

    def value_from_cell(self, cell: str, number: Callable[[str], float]) -> Any:
        """Parse a CSV cell into a value. `number` parses a number in the file's notation."""
        return number(cell)


class _Range(Parameter):
    """A numeric parameter between `low` and `high`."""

    low: Any
    high: Any

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.low > self.high:
            raise InputError(
                f"{full_digits(self.low)} is above high = {full_digits(self.high)}.", "low"
            )
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return self.gene_of(self.low), self.gene_of(self.high)

    def gene_of(self, value: Any) -> float:
        if not self.low <= number(value) <= self.high:
            raise InputError(f"{shown(value)} is not from {self.low} to {self.high}.")
        return float(value)


class RealParameter(_Range):
    """A real number between two bounds, which the objective gets as a float."""

    gene_type: ClassVar = GeneType.REAL

    kind: Literal["real"] = "real"
    low: Annotated[Number, Field(ge=-1e300)]
    high: Annotated[Number, Field(le=1e300)]
    log: Flag = False
    """Whether to search its logarithm, so that every decade gets equal attention."""

    @model_validator(mode="after")
    def _is_positive(self) -> Self:
        if self.log and self.low <= 0:
            raise InputError(f"must be above 0 on a logarithmic scale, not {self.low:g}.", "low")
        return self

    def value_of(self, gene: float) -> float:
        # Rounded, so that 0.001 comes back from its logarithm as 0.001.
        return min(max(float(f"{math.exp(gene):.13g}"), self.low), self.high) if self.log else gene

    def gene_of(self, value: Any) -> float:
        return math.log(super().gene_of(value)) if self.log else super().gene_of(value)


class IntegerParameter(_Range):
    """A whole number, with both bounds included, which the objective gets as an int."""

    gene_type: ClassVar = GeneType.WHOLE

    kind: Literal["integer"] = "integer"
    low: Annotated[int, BeforeValidator(whole), Field(ge=-(10**15))]
    high: Annotated[int, BeforeValidator(whole), Field(le=10**15)]

    def value_of(self, gene: float) -> int:
        return int(gene)

    def gene_of(self, value: Any) -> float:
        return super().gene_of(whole(value))


def _choice(value: Any) -> Any:
    """Convert a choice into plain values that a run file can hold, with tuples for lists."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        return tuple(map(_choice, value))
    if is_number(value):
        return value if isinstance(value, int) else number(value)
    if not isinstance(value, str | bool | None):
        raise InputError(f"a run file cannot hold {shown(value)}. Give it a name, and list that.")
    return str(value) if isinstance(value, str) else value


def _choices(value: Any) -> tuple[Any, ...]:
    if not isinstance(choices := _choice(value), tuple) or not choices:
        raise InputError(f"must be a list with something in it, not {shown(value)}.")
    if len(set(map(repr, choices))) < len(choices):
        raise InputError("has a choice twice.")
    return choices


class Categorical(Parameter):
    """One of several unordered values. A plain list of them is short for this kind."""

    gene_type: ClassVar = GeneType.CHOICE

    kind: Literal["categorical"] = "categorical"
    choices: Annotated[tuple[Any, ...], PlainValidator(_choices)]
    """The values: texts, numbers, truth values, or lists of those, which the objective gets as
    tuples."""

    @property
    def limits(self) -> tuple[float, float]:
        return 0, len(self.choices) - 1

    def value_of(self, gene: float) -> Any:
        return self.choices[int(gene)]

    def gene_of(self, value: Any) -> float:
        if (choice := _choice(value)) not in self.choices:
            raise InputError(f"{shown(value)} is not one of {shown(list(self.choices))}.")
        # 1, 1.0 and True are equal, and may all be choices.
        equals = (n for n, each in enumerate(self.choices) if each == choice)
        return min(equals, key=lambda n: repr(self.choices[n]) != repr(choice))

    def value_from_cell(self, cell: str, number: Callable[[str], float]) -> Any:
        """Find a cell's choice, though a spreadsheet may have changed its case or notation."""
        for fold in FOLDS:
            for choice in self.choices:
                if fold(text_of(cell_of(choice))) == fold(cell):
                    return choice
        return number(cell) if is_numeric(cell) else cell


class Boolean(Parameter):
    """True or False."""

    gene_type: ClassVar = GeneType.CHOICE

    kind: Literal["boolean"] = "boolean"

    @property
    def limits(self) -> tuple[float, float]:
        return 0, 1

    def value_of(self, gene: float) -> bool:
        return bool(gene)

    def gene_of(self, value: Any) -> float:
        return Categorical(choices=(False, True)).gene_of(value)

    def value_from_cell(self, cell: str, number: Callable[[str], float]) -> Any:
        truths = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
        return truths.get(cell.lower(), cell)


PARAMETERS = (RealParameter, IntegerParameter, Categorical, Boolean)
_of_kind = one_of(*PARAMETERS, default="real")


def parameter_from(value: Any) -> Parameter:
    """Make a parameter from a list of choices, a table of settings, or the name of a kind."""
    if isinstance(value, tuple) and len(value) == 2 and all(map(is_number, value)):
        raise InputError('write two choices as a list, and a range as {"low": ..., "high": ...}.')
    if isinstance(value, list | tuple):
        return Categorical(choices=tuple(value))
    if isinstance(value, Mapping) and {normalise(str(key)) for key in value} == {"choices"}:
        return Categorical(**value)
    return _of_kind(value)
