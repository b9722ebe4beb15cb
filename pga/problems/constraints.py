"""Evaluates constraints, and sums them into one violation for each genome."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from pydantic import PlainValidator

from pga.core.arrays import Array, Floats, Ints
from pga.core.errors import InputError
from pga.core.kernels.threads import Threads
from pga.core.random import Key
from pga.problems.objective import Caller, CallFailure, EvaluationError
from pga.problems.values import TableReader, as_row, described
from pga.settings.references import is_placeholder, is_reference
from pga.settings.types import count, is_number, shown
from pga.spaces.space import Space


def _source(value: Any) -> Any:
    if is_number(value):
        return count(value, least=0)
    if not (callable(value) or is_reference(value) or is_placeholder(value)):
        raise InputError(
            f'must be a count, or a function as in "file.py:name", not {shown(value)}.'
        )
    return value


#: A function that gives the constraints' values, or how many of them the objective returns.
Source: TypeAlias = Annotated[int | str | Callable[..., Any], PlainValidator(_source)]


class ConstraintSet(NamedTuple):
    """All of a problem's inequalities, or all of its equalities."""

    #: The function that gives their values, or how many of them the objective returns.
    source: int | Callable[..., Any]
    #: How far from 0 an equality may be. None for inequalities.
    tolerance: float | None

    def violation(self, values: Floats) -> Floats:
        """Sum, over the last axis, the amounts by which `values` break the constraints."""
        excess = values if self.tolerance is None else abs(values) - self.tolerance
        with np.errstate(over="ignore"):
            return np.maximum(excess, 0.0).sum(axis=-1)


class Constrained(Caller):
    """Wraps a caller so that it outputs the objectives' values and then the total violation.

    A genome that violates a separate constraint function is not passed to the objective, since its
    value would not count. A vectorised objective gets every genome all the same.
    """

    def __init__(
        self, inner: Caller, space: Space, objectives: int, constraints: list[ConstraintSet]
    ) -> None:
        self.inner, self.space, self.constraints = inner, space, constraints
        self.outputs = objectives + 1
        self.is_all_or_nothing, self.sources = inner.is_all_or_nothing, inner.sources
        self.takes_rng, self.takes_comm = inner.takes_rng, inner.takes_comm
        inner.returns_constraints = any(isinstance(each.source, int) for each in constraints)
        self._readers = {each.tolerance: TableReader(space, booleans=False) for each in constraints}

    def give_comm(self, comm: Any) -> None:
        self.inner.give_comm(comm)

    def give_threads(self, threads: Threads) -> bool:
        return self.inner.give_threads(threads)

    def prepare(self) -> None:
        self.inner.prepare()

    def after_kill(self, is_failure: bool) -> str:
        return self.inner.after_kill(is_failure)

    def close(self) -> None:
        self.inner.close()

    def call(self, genomes: Array, slots: Ints, key: Key, values: Floats) -> CallFailure | None:
        values[:] = np.nan
        first = self._call_functions(genomes, values[:, -1])
        if first and first.row is None:
            return first
        rows = np.flatnonzero((values[:, -1] == 0) | self.is_all_or_nothing)
        returned = self.inner.blank(len(rows))
        if len(rows) and (
            call_failure := self.inner.call(genomes[rows], slots[rows], key, returned)
        ):
            if call_failure.row is None:
                return call_failure
            first, rows = (
                call_failure._replace(row=rows.item(call_failure.row)),
                rows[: call_failure.row],
            )
        returned, start = returned.reshape(-1, self.inner.outputs)[: len(rows)], self.outputs - 1
        values[rows, :-1] = returned[:, :start]
        for constraint in self.constraints:
            if isinstance(constraint.source, int):
                columns = returned[:, start : (start := start + constraint.source)]
                values[rows, -1] += constraint.violation(columns)
        return first

    def _call_functions(self, genomes: Array, violation: Floats) -> CallFailure | None:
        """Fill in `violation` from the constraint functions, up to the first call that fails."""
        functions = [(each, each.source) for each in self.constraints if callable(each.source)]
        if not functions:
            violation[:] = 0.0
            return None
        for rows in self.steps(len(genomes)):
            try:
                violation[rows] = sum(
                    constraint.violation(self._values(constraint, function, genomes[rows]))
                    for constraint, function in functions
                )
            except (Exception, SystemExit) as error:
                return CallFailure.of(None if self.is_all_or_nothing else rows.start, error)
        return None

    def _values(
        self, constraint: ConstraintSet, function: Callable[..., Any], genomes: Array
    ) -> Floats:
        """Call one constraint function, and check that it returned numbers."""
        if self.is_all_or_nothing:
            given, values = self._readers[constraint.tolerance].call(function, genomes)
        else:
            values = as_row(given := function(self.space.decode(genomes[0])), booleans=False)
        if values is None:
            per_row = " for each row" if self.is_all_or_nothing else ""
            raise EvaluationError(
                "bad-value",
                f"A constraint must return numbers{per_row}, "
                f"such as x[0] - 1 for x[0] ≤ 1, not {described(given)}.",
            )
        return values
