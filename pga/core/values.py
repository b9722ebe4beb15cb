"""The types of settings' values: what each accepts, and what it says of the rest."""

import math
import numbers
import reprlib
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from pga.core.errors import InputError
from pga.core.references import is_reference


def shown(value: object) -> str:
    """A value as a message quotes it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value[:80]}"' if isinstance(value, str) else reprlib.repr(value)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(value: Any) -> float:
    if not is_number(value) or not abs(value) <= np.finfo(float).max.item():
        raise InputError(f"must be a finite number, not {shown(value)}.")
    return float(value)


def whole(value: Any) -> int:
    """An integer, or a float such as 1e6 that is one."""
    if not is_number(value) or not abs(value) < math.inf or value != int(value):
        raise InputError(f"must be a whole number, not {shown(value)}.")
    if abs(value) >= 2**63:
        raise InputError("is too large: the limit is 2^63 - 1.")
    return int(value)


def count(value: Any, least: int = 1) -> int:
    if whole(value) < least:
        raise InputError(f"must be at least {least}, not {shown(value)}.")
    return int(value)


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, not {shown(value)}.")
    return bool(value)


def _function(value: Any) -> Any:
    if not callable(value) and not is_reference(value):
        raise InputError(f'must name a function, as in "file.py:function", not {shown(value)}.')
    return value


Whole: TypeAlias = Annotated[int, BeforeValidator(partial(count, least=0))]
Count: TypeAlias = Annotated[int, BeforeValidator(count)]
Number: TypeAlias = Annotated[float, BeforeValidator(number)]
Positive: TypeAlias = Annotated[float, BeforeValidator(number), Field(gt=0)]
Share: TypeAlias = Annotated[float, BeforeValidator(number), Field(ge=0, le=1)]
Flag: TypeAlias = Annotated[bool, BeforeValidator(_flag)]
Function: TypeAlias = Annotated[str | Callable[..., Any], PlainValidator(_function)]
