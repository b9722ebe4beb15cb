"""Reading a prior from a CSV file: an export, or a table that the user has made."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from pga.core.arrays import Floats, nest
from pga.core.errors import InputError
from pga.core.formatting import listed
from pga.core.outputs import NAMED
from pga.experiment.experiment import Experiment
from pga.experiment.prior.earlier import EarlierEvaluations, encode_within
from pga.io.csv_columns import HeadedTable
from pga.io.csv_reader import SIZE_LIMIT, Notation
from pga.io.text import read_text
from pga.settings.types import shown
from pga.spaces.point_files import columns_text, table_with_points

# How people, programs and spreadsheets write that there is no number.
_NO_VALUE = re.compile(
    r"|[-\u2013\u2014]|[-+]?(nan|inf|infinity)|n/?a|null|none|fail(ed)?|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)
# The headings of an unnamed objective's value, in order of preference.
_VALUE_HEADINGS = "fitness", "value", "objective"
# The columns of an export that are no outputs. One gets "_" in front if its name is taken.
_BOOKKEEPING = re.compile(
    r"_*(island|generation|slot|fitness\d*|violation|feasible|seconds|cause|message)", re.IGNORECASE
)


def from_csv(path: Path, experiment: Experiment) -> EarlierEvaluations:
    """Read a table with a column for each parameter, and for each number that ranks a genome."""
    text, space = read_text(path, SIZE_LIMIT), experiment.space
    try:
        if not (found := table_with_points(text, space, is_strict=True)):
            raise InputError(f"needs a header with {columns_text(space)}.")
        return _evaluations(_Columns(*found), experiment)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Columns:
    """Hands out the columns of a table that are not its parameters, each at most once."""

    def __init__(self, table: HeadedTable, parameters: list[int | None]) -> None:
        self.table, self.points = table, table.select(parameters)
        self._taken = set(parameters)
        self.notation = Notation(cell for row in table.rows for cell in row.cells)

    @property
    def others(self) -> list[str]:
        """The headings of the columns that have not been handed out."""
        return [each for k, each in enumerate(self.table.headings) if each and k not in self._taken]

    def take(self, *names: str) -> Floats | None:
        """Parse the first of these columns that there is. A cell without a value is NaN."""
        places = (self.table.place(name) for name in names)
        if (
            place := next((k for k in places if k is not None and k not in self._taken), None)
        ) is None:
            return None
        self._taken.add(place)
        cells = ((row.cells[0], row) for row in self.table.select([place]))
        return np.array(
            [np.nan if _NO_VALUE.fullmatch(c) else self.notation.number(c, r) for c, r in cells]
        )

    def require(self, *names: str) -> Floats:
        if (column := self.take(*names)) is None:
            others = list(map(shown, self.others[:20]))
            has = f"Its other columns are {listed(others)}." if others else "Or give it as initial."
            name = shown(names[0].removeprefix("_") if len(names) > 1 else names[0])
            raise self.table.header.error(f"has no column {name}. {has}")
        return column


def _evaluations(columns: _Columns, experiment: Experiment) -> EarlierEvaluations:
    problem, space, rows = experiment.problem, experiment.space, columns.points
    expected, count = problem.expected(space), len(rows)
    outputs = {name: columns.require(name) for name in expected.needed}
    if expected.names:
        values = np.column_stack([outputs[name] for name in expected.names])
    elif expected.objectives == 1:
        values = columns.require("_fitness", *_VALUE_HEADINGS)[:, None]
    else:
        headings = (
            (f"_fitness{k}", f"fitness{k}", f"f{k + 1}") for k in range(expected.objectives)
        )
        values = np.column_stack([columns.require(*each) for each in headings])
    read = columns.require if expected.constraints else columns.take
    violation = read("_violation", "violation")
    is_failed = np.isnan(np.column_stack([values, *outputs.values()])).any(axis=1)
    if violation is not None:
        is_failed &= ~(violation > 0)  # the objective is not called for some infeasible genomes
    outputs = _further_outputs(columns, list(problem.outputs or ())) | outputs
    number = columns.notation.number
    points = [space.point_from_cells(row.cells, partial(number, row=row)) for row in rows]
    within = encode_within(points, space, lambda row: f"line {rows[row].line}: ")
    # The total says nothing of named constraints, whose limits may have changed.
    is_verdict = expected.constraints and not problem.constraints
    return EarlierEvaluations(
        within,
        is_failed,
        values.reshape(count, -1),
        nest(NAMED, outputs),
        violation if is_verdict else None,
    )


def _further_outputs(columns: _Columns, declared: list[str]) -> dict[str, Floats]:
    """Read the outputs that rank nothing: a program's declared ones, and all those of an export."""
    is_export = {"island", "generation", "slot"} <= {h.lstrip("_").lower() for h in columns.others}
    exported = [each for each in columns.others if is_export and not _BOOKKEEPING.fullmatch(each)]
    outputs = {}
    for name in dict.fromkeys(declared + exported):
        with suppress(InputError):  # a column of remarks
            if (column := columns.take(name)) is not None:
                outputs[name] = column
    return outputs
