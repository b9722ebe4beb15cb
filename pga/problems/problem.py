"""The [problem] table: what is optimised, and in which direction."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from pga.core.errors import InputError, in_table, suggestion
from pga.core.references import file_of, is_reference, load
from pga.core.settings import spelled
from pga.core.text import Written, folder_of
from pga.core.values import Count, Duration, Flag, Share, Whole, shown
from pga.problems.builtin import BUILT_INS, BuiltIn
from pga.problems.command import Command, Site
from pga.problems.functions import Compiled, OneByOne, Vectorized, extras_of
from pga.problems.objective import BuiltInCaller, Caller, Objective, OnError
from pga.problems.program import Program
from pga.spaces.space import Space


def _objective(value: Any) -> Any:
    if callable(value) or is_reference(value):
        return value
    if not isinstance(value, str):
        raise InputError(f"must be a function or a name, not {shown(value)}.")
    if spelled(value) in BUILT_INS:
        return Written(spelled(value), folder_of(value))
    if value.endswith(".py"):
        raise InputError(f'names a file but no function. Write "{value}:function".')
    raise InputError(
        f'{shown(value)} is neither "file.py:function" nor built in. {suggestion(value, BUILT_INS)}'
    )


def built_in(objective: object) -> BuiltIn | None:
    return BUILT_INS.get(spelled(objective)) if isinstance(objective, str) else None


class Problem(Program):
    """The objective, and what is known about it."""

    objective: Annotated[str | Callable[..., Any], PlainValidator(_objective)] | None = None
    """Either "file.py:function", "package.module:function", or a built-in's name; in Python,
    also the function itself."""
    direction: Literal["minimize", "maximize"] | None = None
    """Left out: "minimize", except for a built-in that is maximised."""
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
        if self.block is not None and not self.vectorized:
            raise InputError("needs vectorized = true.", "block")
        return self

    def resolved(self) -> "Problem":
        known = built_in(self.objective)
        return self.changed(direction=self.direction or (known.direction if known else "minimize"))

    @property
    def sign(self) -> float:
        """What turns a value of the objective into a fitness to minimise, and back."""
        return -1.0 if self.direction == "maximize" else 1.0

    @property
    def folder(self) -> Path:
        """Where the experiment's paths count from."""
        return folder_of(self.command[0] if self.command else self.objective)

    @property
    def is_isolated(self) -> bool:
        return self.isolate or self.timeout is not None or self.command is not None

    def load(self, space: Space, site: Site | None = None) -> Objective:
        """The objective. This runs the code of the user's module."""
        caller = self._caller(space, site or Site())
        if caller.takes_comm and self.is_isolated:
            raise InputError(
                "an objective that takes comm runs in the ranks themselves, which cannot be "
                "killed. Make it a program, and use command.",
                "isolate" if self.timeout is None else "timeout",
            )
        block = (self.block or sys.maxsize) if caller.is_all_or_nothing else None
        noisy = self.noisy or caller.takes_rng
        return Objective(caller, self.sign, self.on_error, self.retries, noisy, block)

    def _caller(self, space: Space, site: Site) -> Caller:
        if self.objective is None:
            return Command(self, space, site)
        if known := built_in(self.objective):
            return BuiltInCaller(space, known.function)
        with in_table("objective"):
            function = load(self.objective)
            extras = extras_of(function)
        is_compiled = type(function).__module__.startswith("numba.") and not extras
        way = Vectorized if self.vectorized else Compiled if is_compiled else OneByOne
        caller = way(space, function, extras)
        file = file_of(self.objective) if isinstance(self.objective, str) else None
        caller.sources = [file or function]
        return caller
