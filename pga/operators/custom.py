"""Operators that users write in plain Python."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import RunError
from pga.core.references import load
from pga.core.settings import Settings
from pga.core.values import Function, shown


class Custom(Settings):
    function: Function
    """The function, or its name as in "file.py:function". It may be given in place of the table."""

    @classmethod
    def of(cls, function: Any) -> Self:
        return cls(function=function)

    @cached_property
    def loaded(self) -> Callable[..., Any]:
        return load(self.function)

    def check(self, _: Any) -> None:
        load(self.function)


def as_genome(given: Any, like: Array, operator: str) -> Array:
    """What a user's operator returned, as a genome."""
    genome = np.asarray(given)
    if genome.shape != like.shape or genome.dtype.kind not in "biuf":
        raise RunError(f"The {operator} must return {len(like)} genes, not {shown(given)}.")
    return genome if like.dtype.kind == "f" else np.rint(genome)
