"""Operators that users write in plain Python."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import InputError, RunError
from pga.settings.base import Settings
from pga.settings.references import import_reference
from pga.settings.types import Function, shown
from pga.spaces.box import Box
from pga.spaces.space import Space

_LARGEST_WHOLE = 2**53


class Custom(Settings):
    """The base of the operators that call a user's function."""

    function: Function
    """The function, or its name as in "file.py:function". It may be given in place of the table."""

    @classmethod
    def of(cls, function: Any) -> Self:
        return cls(function=function)

    @cached_property
    def loaded(self) -> Callable[..., Any]:
        """The function itself, which is imported on first use if it was given by name."""
        return import_reference(self.function)

    def check(self, _: Any) -> None:
        import_reference(self.function)


def as_genome(given: Any, space: Space, operator: str) -> Array:
    """Convert what a user's operator returned into a genome, or raise `RunError`.

    A vector may lie outside its bounds, since it is repaired later. Any other genome must be valid.
    """
    if not (isinstance(space, Box) and space.is_vector):
        try:
            return space.encode([given])[0]
        except InputError as error:
            raise RunError(f"The {operator} returned a genome outside the space: {error}") from None
    like = np.empty(space.width, space.dtype)
    try:
        genome = np.asarray(given)
    except ValueError:  # parts of unequal length
        genome = np.empty(0)
    if genome.shape != like.shape or genome.dtype.kind not in "biuf":
        raise RunError(f"The {operator} must return {len(like)} genes, not {shown(given)}.")
    if like.dtype.kind == "f":
        return genome
    # A cast would wrap -1 round to a set bit, and what it makes of NaN depends on the processor.
    limits = np.iinfo(like.dtype)
    lowest, highest = max(limits.min, -_LARGEST_WHOLE), min(limits.max, _LARGEST_WHOLE)
    return np.fmin(np.fmax(np.rint(genome.astype(np.float64)), lowest), highest)
