"""The named parameters of a mixed space. Each is one gene, which is a float between two limits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from pga.core.errors import InputError
from pga.io.csv_reader import is_numeric
from pga.io.csv_writer import FOLDS, cell_of, text_of
from pga.settings.base import Settings, normalise, one_of
from pga.settings.types import Count, Flag, Number, Positive, is_number, number, shown, whole
from pga.spaces.bounds import GeneType
from pga.spaces.box import full_digits

# Beyond the first, floats are not all whole numbers apart. Beyond the second, logarithms are not.
_LARGEST_WHOLE, _LARGEST_LOG_WHOLE = 10**15, 10**12
# A value may miss its step by this share of it, as 3 * 0.1 misses 0.3.
_STEP_TOLERANCE = Fraction(1, 10**6)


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


def _condition(value: Any) -> dict[str, Any] | None:
    if value is not None and (not isinstance(value, Mapping) or not value):
        raise InputError(f'must be a table such as {{ solver = "sgd" }}, not {shown(value)}.')
    return value and {str(name): _choice(each) for name, each in value.items()}


class Parameter(Settings, ABC):
    """One named parameter, which converts between its value and its gene."""

    kind: str
    when: Annotated[dict[str, Any] | None, PlainValidator(_condition)] = None
    """The value, or list of values, that each of some other parameters must have for this one to
    be active, as in `{ solver = "sgd" }`. Left out: it always is."""

    @property
    @abstractmethod
    def gene_type(self) -> GeneType:
        """How crossovers and mutations treat the gene."""

    @property
    def is_ordered(self) -> bool:
        """Whether values with nearby genes are alike."""
        return True

    @property
    def value_count(self) -> float:
        """How many values it can take."""
        low, high = self.limits
        return high - low + 1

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
    """A numeric parameter between `low` and `high`.

    Its gene is the number itself, its logarithm or, with a `step`, the count of steps from `low`.
    """

    low: Any
    high: Any
    step: Any
    log: Any

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.low > self.high:
            raise InputError(
                f"{full_digits(self.low)} is above high = {full_digits(self.high)}.", "low"
            )
        if self.log and self.low <= 0:
            raise InputError(f"must be above 0 on a logarithmic scale, not {self.low:g}.", "low")
        if self.log and self.step:
            raise InputError("cannot go with log. List the values as choices instead.", "step")
        if self.step and self.low < self.high and not 1 <= self._last_step <= _LARGEST_WHOLE:
            size = "small for" if self._last_step else "large for"
            raise InputError(f"is too {size} the range from {self.low} to {self.high}.", "step")
        return self

    @cached_property
    def _grid(self) -> tuple[int, int, int]:
        """`low` and `step` as decimal fractions, so that three steps of 0.1 are 0.3.

        These are the two numerators and their common denominator.
        """
        low, step = Fraction(repr(self.low)), Fraction(repr(self.step))
        denominator = math.lcm(low.denominator, step.denominator)
        return int(low * denominator), int(step * denominator), denominator

    @cached_property
    def _last_step(self) -> int:
        low, step, denominator = self._grid
        return math.floor((Fraction(repr(self.high)) * denominator - low) / step + _STEP_TOLERANCE)

    def _after_steps(self, count: float) -> float:
        low, step, denominator = self._grid
        return min((low + int(count) * step) / denominator, self.high)

    @property
    def limits(self) -> tuple[float, float]:
        if self.step:
            return 0, self._last_step
        return self.gene_of(self.low), self.gene_of(self.high)

    def gene_of(self, value: Any) -> float:
        if not self.low <= (given := number(value)) <= self.high:
            raise InputError(f"{shown(value)} is not from {self.low} to {self.high}.")
        if not self.step:
            return math.log(given) if self.log else given
        count = min(round((given - self.low) / self.step), self._last_step)
        if abs(given - self._after_steps(count)) > _STEP_TOLERANCE * self.step:
            raise InputError(f"{shown(value)} is not {self.low} plus a multiple of {self.step}.")
        return float(count)


class RealParameter(_Range):
    """A real number between two bounds, which the objective gets as a float."""

    kind: Literal["real"] = "real"
    low: Annotated[Number, Field(ge=-1e300)]
    high: Annotated[Number, Field(le=1e300)]
    step: Positive | None = None
    """The distance between its values, which begin at `low`. Left out: it takes any value."""
    log: Flag = False
    """Whether to search its logarithm, so that every decade gets equal attention."""

    @property
    def gene_type(self) -> GeneType:
        return GeneType.WHOLE if self.step else GeneType.REAL

    @property
    def value_count(self) -> float:
        return super().value_count if self.step or self.low == self.high else math.inf

    def value_of(self, gene: float) -> float:
        if self.step:
            return self._after_steps(gene)
        # Rounded, so that 0.001 comes back from its logarithm as 0.001.
        return min(max(float(f"{math.exp(gene):.13g}"), self.low), self.high) if self.log else gene


class IntegerParameter(_Range):
    """A whole number, with both bounds included, which the objective gets as an int."""

    kind: Literal["integer"] = "integer"
    low: Annotated[int, BeforeValidator(whole), Field(ge=-_LARGEST_WHOLE)]
    high: Annotated[int, BeforeValidator(whole), Field(le=_LARGEST_WHOLE)]
    step: Count | None = None
    """The distance between its values, which begin at `low`. Left out: 1."""
    log: Flag | None = None
    """Whether to search its logarithm, so that every decade gets equal attention. Left out: no."""

    @model_validator(mode="after")
    def _has_distinct_logarithms(self) -> Self:
        if self.log and self.high > _LARGEST_LOG_WHOLE:
            raise InputError(f"must be at most {_LARGEST_LOG_WHOLE:g} with log.", "high")
        return self

    @property
    def gene_type(self) -> GeneType:
        return GeneType.LOG_WHOLE if self.log else GeneType.WHOLE

    @property
    def value_count(self) -> float:
        return self.high - self.low + 1 if self.log else super().value_count

    def value_of(self, gene: float) -> int:
        if self.step:
            return self.low + int(gene) * self.step
        return round(math.exp(gene)) if self.log else int(gene)

    def gene_of(self, value: Any) -> float:
        return super().gene_of(whole(value))


class Categorical(Parameter):
    """One of several values. A plain list of them is short for this kind."""

    kind: Literal["categorical"] = "categorical"
    choices: Annotated[tuple[Any, ...], PlainValidator(_choices)]
    """The values: texts, numbers, truth values, or lists of those, which the objective gets as
    tuples."""
    ordered: Flag | None = None
    """Whether neighbours in the list are alike, as in "low", "medium", "high". Left out: they are
    if the list is three or more numbers that rise or fall, except to a named GA."""

    @property
    def gene_type(self) -> GeneType:
        return GeneType.WHOLE if self.ordered else GeneType.CHOICE

    @property
    def is_ordered(self) -> bool:
        if self.ordered is not None:
            return self.ordered
        values = list(self.choices)
        are_numbers = len(values) > 2 and all(map(is_number, values))
        return are_numbers and sorted(values) in (values, values[::-1])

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

    kind: Literal["boolean"] = "boolean"

    @property
    def gene_type(self) -> GeneType:
        return GeneType.CHOICE

    @property
    def is_ordered(self) -> bool:
        return False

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
    keys = {normalise(str(key)) for key in value} if isinstance(value, Mapping) else set()
    return _of_kind(
        {"kind": "categorical", **value} if keys & {"choices", "kind"} == {"choices"} else value
    )
