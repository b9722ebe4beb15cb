"""The [problem] table: what is optimised, and in which direction."""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from pga.core.arrays import Value
from pga.core.errors import InputError, in_table, suggestion
from pga.core.formatting import listed
from pga.problems.builtin.base import BuiltIn, BuiltInCaller
from pga.problems.builtin.catalogue import FROM_FILES, NAMES, OWN_KEYS, from_file
from pga.problems.builtin.continuous import BUILT_INS
from pga.problems.constraints import Constrained, ConstraintSet, Source
from pga.problems.external.command import Command, CommandContext
from pga.problems.external.program import Program
from pga.problems.functions import Compiled, OneByOne, Vectorized, keywords_of
from pga.problems.objective import Caller, Objective, OnError
from pga.settings.base import normalise
from pga.settings.paths import AnchoredStr, folder_of, locate
from pga.settings.references import file_of, import_reference, is_reference
from pga.settings.types import Count, Duration, Flag, Number, Share, Text, Whole, shown
from pga.spaces.space import Space

Direction = Literal["minimize", "maximize"]
MOST_OBJECTIVES = 32
_SIGNS = {"minimize": 1.0, "maximize": -1.0}
_TOLERANCE = 1e-4


def sign_of(direction: str | Sequence[str]) -> Value:
    """What turns a value of the objective into a fitness to minimise, and back."""
    if isinstance(direction, str):
        return _SIGNS[direction]
    return np.array([_SIGNS[each] for each in direction])


def _objective(value: Any) -> Any:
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


def _direction(value: Any) -> Any:
    if isinstance(value, list | tuple) and 1 <= len(value) <= MOST_OBJECTIVES:
        directions = tuple(_direction(str(each)) for each in value)
        return directions if len(directions) > 1 else directions[0]
    if (word := normalise(str(value)).replace("ise", "ize")) not in _SIGNS:
        raise InputError(f"unknown choice {shown(value)}. {suggestion(str(value), _SIGNS)}")
    return word


class Problem(Program):
    """The objective, and what is known about it."""

    objective: Annotated[str | Callable[..., Any], PlainValidator(_objective)] | None = None
    """Either "file.py:function", "package.module:function", or a built-in's name; in Python,
    also the function itself."""
    file: Text | None = None
    """The data of "tsp", "knapsack", "flow-shop", "job-shop" or "regression"."""
    capacity: Annotated[Number, Field(ge=0)] | None = None
    """For "knapsack". Left out: the one in its file."""
    column: Text | None = None
    """For "regression": the heading of the column to be explained. Left out: "y" where there is
    no "z", and otherwise the last."""
    direction: Annotated[Direction | tuple[Direction, ...], PlainValidator(_direction)] | None = (
        None
    )
    """Or a list, with one for each objective. Left out: "minimize", except for a built-in that is
    maximised."""
    objectives: Annotated[Count, Field(le=MOST_OBJECTIVES)] | None = None
    """How many values the objective returns. Left out: as many as there are directions."""
    inequalities: Source | None = None
    """A function whose values must all be 0 or less; or how many such values the objective returns
    after its own."""
    equalities: Source | None = None
    """Likewise, for values that must be 0. The objective returns them last."""
    tolerance: Annotated[Number, Field(ge=0)] | None = None
    """How far from 0 an equality may be. Left out: 1e-4."""
    vectorized: Flag = False
    """The function takes a matrix, one genome a row, and returns a value for each row."""
    block: Count | None = None
    """The rows of each call of a vectorised function. Left out: a whole generation, which one
    rank evaluates. It is fixed because a matrix product's last bits depend on the row count."""
    noisy: Flag = False
    """A genome's value varies, so an unchanged offspring is evaluated again. A function that
    takes `rng` always counts as noisy."""
    on_error: OnError = "auto"
    """A failed evaluation ends the run with "stop", and ranks last with "worst".
    "auto" ranks a value that is NaN or infinite last, and stops at any other failure."""
    retries: Whole = 0
    """How often a failed evaluation is tried again. A value that is not finite never is."""
    timeout: Duration | None = None
    """An evaluation that takes longer is killed, and has failed. It implies `isolate`."""
    isolate: Flag = False
    """Evaluate in a child process, so that a crash costs one evaluation and not the job."""
    failure_limit: Share = 0.95
    """The run fails once more than this share of an island's latest evaluations, 100 or more,
    have failed. With 1 it never does."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if (self.objective is None) == (self.command is None):
            raise InputError("needs either objective or command, and not both.")
        if self.command and self.vectorized:
            raise InputError("a command evaluates one genome at a time.", "vectorized")
        if self._name and self.vectorized:
            raise InputError("has no effect on a built-in objective.", "vectorized")
        if self.block is not None and not self.vectorized:
            raise InputError("needs vectorized = true.", "block")
        if isinstance(self.direction, tuple) and self.objectives not in (None, len(self.direction)):
            raise InputError(f"differs from the {len(self.direction)} directions.", "objectives")
        if self.tolerance is not None and not self.equalities:
            raise InputError("has no effect without equalities.", "tolerance")
        if (self.file is None) == (self._name in FROM_FILES):
            cause = "is missing." if self.file is None else f"is only for {listed(FROM_FILES)}."
            raise InputError(cause, "file")
        for key, owner in OWN_KEYS.items():
            if getattr(self, key) is not None and self._name != owner:
                raise InputError(f'is only for objective = "{owner}".', key)
        if self._name and self._returned:
            key = "inequalities" if isinstance(self.inequalities, int) else "equalities"
            raise InputError("a built-in objective returns none. Name a function.", key)
        return self

    @property
    def _name(self) -> str:
        """That of a built-in."""
        return self.objective if isinstance(self.objective, str) and self.objective in NAMES else ""

    @cached_property
    def known(self) -> BuiltIn | None:
        if self.file is None:
            return BUILT_INS.get(self._name)
        keys = {key: getattr(self, key) for key, name in OWN_KEYS.items() if name == self._name}
        with in_table("file"):
            return from_file(self._name, locate(self.file), **keys)

    def resolved(self) -> "Problem":
        known = self.known
        direction = self.direction or (known.direction if known else "minimize")
        if isinstance(direction, str):
            direction = (direction,) * (self.objectives or (known.objectives[0] if known else 1))
        if known and len(direction) not in known.objectives:
            raise InputError(f"{self.objective} cannot have {len(direction)}.", "objectives")
        tolerance = _TOLERANCE if self.equalities and self.tolerance is None else self.tolerance
        return self.changed(direction=direction, objectives=len(direction), tolerance=tolerance)

    @property
    def sign(self) -> Value:
        return sign_of(self.direction or "minimize")

    @property
    def _returned(self) -> int:
        """How many constraints' values come with the objective's."""
        return sum(each for each in (self.inequalities, self.equalities) if isinstance(each, int))

    @property
    def folder(self) -> Path:
        """Where the experiment's paths count from."""
        return folder_of(self.command[0] if self.command else self.objective)

    @property
    def is_isolated(self) -> bool:
        return self.isolate or self.timeout is not None or self.command is not None

    def load(self, space: Space, site: CommandContext | None = None) -> Objective:
        """The objective. This runs the code of the user's module."""
        caller = self._constrained(self._caller(space, site or CommandContext()), space)
        if caller.takes_comm and self.is_isolated:
            raise InputError(
                "an objective that takes comm runs in the ranks themselves, which cannot be "
                "killed. Make it a program, and use command.",
                "isolate" if self.timeout is None else "timeout",
            )
        block = (self.block or sys.maxsize) if caller.is_all_or_nothing else None
        noisy = self.noisy or caller.takes_rng
        return Objective(caller, self.sign, self.on_error, self.retries, noisy, block)

    def _caller(self, space: Space, site: CommandContext) -> Caller:
        outputs = (self.objectives or 1) + self._returned
        if self.objective is None:
            return Command(self, space, site, outputs)
        if self.known:
            built_in = BuiltInCaller(space, self.known.function, outputs)
            built_in.sources = [locate(self.file)] if self.file else []
            return built_in
        with in_table("objective"):
            function = import_reference(self.objective)
            keywords = keywords_of(function)
        is_compiled = type(function).__module__.startswith("numba.") and space.is_vector
        is_compiled &= not keywords and outputs == 1
        way = Vectorized if self.vectorized else Compiled if is_compiled else OneByOne
        caller = way(space, function, keywords, outputs)
        caller.sources = [_source_of(self.objective)]
        return caller

    def _constrained(self, caller: Caller, space: Space) -> Caller:
        rules = []
        for key, tolerance in (("inequalities", None), ("equalities", self.tolerance)):
            if isinstance(given := getattr(self, key) or 0, int):
                rules += [ConstraintSet(given, tolerance)] if given else []
                continue
            with in_table(key):
                if keywords := keywords_of(function := import_reference(given)):
                    raise InputError(
                        f"cannot take {keywords.pop()}. Let the objective return them."
                    )
            rules.append(ConstraintSet(function, tolerance))
            caller.sources = [*caller.sources, _source_of(given)]
        return Constrained(caller, space, self.objectives or 1, rules) if rules else caller


def _source_of(function: str | Callable[..., Any]) -> Path | Callable[..., Any]:
    return (file_of(function) if isinstance(function, str) else None) or import_reference(function)
