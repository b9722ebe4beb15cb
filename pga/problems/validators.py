"""Validates the keys of [problem] that take several kinds of value."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pga.core.errors import InputError, suggestion
from pga.problems.builtin.catalogue import NAMES
from pga.problems.comparisons import MOST_OUTPUTS, checked_name, parse
from pga.settings.base import normalise
from pga.settings.paths import AnchoredStr, folder_of
from pga.settings.references import is_reference
from pga.settings.types import count, shown

MOST_OBJECTIVES = 32
SIGNS = {"minimize": 1.0, "maximize": -1.0}


def checked_objective(value: Any) -> Any:
    """Accept a function, a reference to one, or the name of a built-in problem."""
    if callable(value) or is_reference(value):
        return value
    if not isinstance(value, str):
        raise InputError(f"must be a function or a name, not {shown(value)}.")
    if normalise(value) in NAMES:
        return AnchoredStr(normalise(value), folder_of(value))
    if value.endswith(".py"):
        raise InputError(f'names a file but no function. Write "{value}:function".')
    raise InputError(
        f'{shown(value)} is neither "file.py:function" nor built in. {suggestion(value, NAMES)}'
    )


def checked_direction(value: Any) -> Any:
    """Accept one direction, or a list with one for each objective."""
    if isinstance(value, list | tuple) and 1 <= len(value) <= MOST_OBJECTIVES:
        directions = tuple(checked_direction(str(each)) for each in value)
        return directions if len(directions) > 1 else directions[0]
    if (word := normalise(str(value)).replace("ise", "ize")) not in SIGNS:
        raise InputError(f"unknown choice {shown(value)}. {suggestion(str(value), SIGNS)}")
    return word


def checked_objectives(value: Any) -> int | tuple[str, ...]:
    """Accept the number of objectives, or their names."""
    if isinstance(value, str) and not value.strip().isdecimal():
        value = [value]
    if isinstance(value, Mapping):
        raise InputError("must be a list of names. Give their directions as a list in direction.")
    if not isinstance(value, list | tuple):
        if count(value) > MOST_OBJECTIVES:
            raise InputError(f"must be at most {MOST_OBJECTIVES}, not {shown(value)}.")
        return count(value)
    if not 1 <= len(value) <= MOST_OBJECTIVES:
        raise InputError(f"must be a count, or a list of 1 to {MOST_OBJECTIVES} names.")
    if len(set(names := tuple(map(checked_name, value)))) < len(names):
        raise InputError("has a name twice.")
    return names


def checked_constraints(value: Any) -> tuple[str, ...] | None:
    """Accept one constraint by name, or a list of them."""
    texts = value if isinstance(value, list | tuple) else [value]
    if len(texts) > MOST_OUTPUTS:
        raise InputError(f"there are more than {MOST_OUTPUTS:,}.")
    for text in texts:
        parse(text)
    return tuple(map(str, texts)) or None


def checked_residuals(value: Any) -> bool | int | None:
    """Accept whether there are residuals, or their number."""
    return (bool(value) or None) if isinstance(value, bool | np.bool_) else count(value)
