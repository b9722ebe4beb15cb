"""The description of a built-in problem, and the caller that evaluates one."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from pga.core.arrays import Array, Floats
from pga.core.errors import InputError
from pga.core.formatting import listed
from pga.core.kernels.threads import Threads
from pga.core.random import Key
from pga.problems.objective import Caller
from pga.problems.readings import Readings
from pga.spaces.box import Box
from pga.spaces.space import Space


class BuiltIn(NamedTuple):
    """A built-in problem: its function, its default space and its direction."""

    #: Takes a matrix of genomes, and an array to put their values in.
    function: Callable[[Array, Floats], None]
    #: The default values of the space's keys.
    space: dict[str, Any]
    direction: Literal["minimize", "maximize"] = "minimize"
    #: How many objectives it can have, the usual number first.
    objectives: tuple[int, ...] = (1,)
    #: Takes the user's space and the number of objectives, and gives the space to search.
    adapt: Callable[[Any, int], Space] = lambda space, _: space
    #: The keys of `space` that a file has decided, which a user may repeat but not change.
    fixed: tuple[str, ...] = ()

    def fitted(self, space: Space, objectives: int) -> Space:
        """Check that the user's space suits this problem, and return the space to search."""
        kinds = [self.space["kind"]] if self.fixed else ["real", "integer", "binary"]
        if space.kind not in kinds:
            raise InputError(f"this objective takes only {listed(kinds)} genomes.", "kind")
        for key in self.fixed:
            if getattr(space, key) != self.space[key]:
                raise InputError(f"the problem's file gives {self.space[key]}. Leave it out.", key)
        return self.adapt(space, objectives)


class BuiltInCaller(Caller):
    """Calls a built-in problem's function on a whole matrix of genomes."""

    def __init__(self, space: Space, function: Callable[[Array, Floats], None], width: int) -> None:
        self.space, self.function, self.width = space, function, width
        self.dtype = np.float64 if isinstance(space, Box) else space.dtype

    def give_threads(self, threads: Threads) -> bool:
        self.function = threads.sharing(self.function, 2)
        return True

    def prepare(self) -> None:
        self.call(self.space.sample(0, Key(0)), np.arange(0), Key(0), self.blank(0))

    def call(self, genomes: Array, slots: Array, key: Key, into: Readings) -> None:
        self.function(np.ascontiguousarray(genomes, self.dtype), into.values)
