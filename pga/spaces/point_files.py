"""Reads starting points from a CSV file, such as an exported population."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pga.core.arrays import Array
from pga.core.errors import InputError
from pga.core.formatting import listed
from pga.io.csv_columns import HeadedTable
from pga.io.csv_reader import SIZE_LIMIT, CsvTable, Notation, Row, rows_of
from pga.io.text import read_text
from pga.spaces.mixed import Mixed
from pga.spaces.space import Space

#: The advice for a file of starting points that has their values too.
USE_PRIOR = (
    " To reuse evaluations, give the file as prior, which takes any number of points for free and "
    "drops those outside the space."
)


def read_points(path: Path, space: Space) -> list[Any]:
    """Return the file's points, checked against the space and in the form of `Space.plain`."""
    text, hint = read_text(path, SIZE_LIMIT), ""
    try:
        if found := table_with_points(text, space):
            table, places = found
            rows = table.select(places)
            hint = USE_PRIOR if len(table.header.cells) > len(places) else ""
        else:
            rows = _rows_by_position(text, space)
        notation = Notation(cell for row in rows for cell in row.cells)
        return [_point(row, space, partial(notation.number, row=row), hint) for row in rows]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def table_with_points(
    text: str, space: Space, is_strict: bool = False
) -> tuple[HeadedTable, list[int | None]] | None:
    """Return the table whose header names the space's parameters, and the column of each.

    A conditional parameter need not have a column.
    """
    names = space.columns
    if not (table := HeadedTable.with_headings(text, required_columns(space), is_strict)):
        return None
    if names[-1] == f"x{len(names) - 1}" and table.place(f"x{len(names)}") is not None:
        raise table.header.error(f"has more than the space's {len(names)} genes.")
    return table, list(map(table.place, names))


def required_columns(space: Space) -> list[str]:
    """Return the names of the parameters that every point has."""
    if isinstance(space, Mixed):
        return [name for name, each in space.parameters.items() if not each.when]
    return space.columns


def columns_text(space: Space) -> str:
    """Name the columns that a point needs, for a message."""
    names = required_columns(space)
    return listed(names) if len(names) < 6 or not space.is_vector else f"{names[0]} to {names[-1]}"


def genome_of(point: Any, space: Space) -> Array:
    """Encode one point. If it lies outside the space, the error says why in one sentence."""
    try:
        return space.encode([point])[0]
    except InputError as error:
        key, cause, _ = error.faults[0]
        cause = cause.replace(" of point 0", "").replace("point 0", "this")
        raise InputError(": ".join(filter(None, (key.removeprefix("0."), cause)))) from None


def _point(row: Row, space: Space, number: Callable[[str], float], hint: str) -> Any:
    """Parse and check one row. An error names the row's line."""
    point = space.point_from_cells(row.cells, number)
    try:
        return space.plain(genome_of(point, space))
    except InputError as error:
        raise row.error(f"{error}{hint}") from None


def _rows_by_position(text: str, space: Space) -> list[Row]:
    """Return the rows of a file without the space's headings: one numeric column for each gene."""
    names, rows, wanted = space.columns, rows_of(text), columns_text(space)
    if not space.is_vector:
        raise InputError(f"needs a header with {wanted}.")
    table = CsvTable(rows)
    if table.find("fitness") is not None or len(columns := table.measures) != len(names):
        raise InputError(f"needs the columns {wanted}, or {len(names)} of numbers alone.")
    cells = zip(table.rows, *map(table.texts, columns), strict=True)
    return [Row(row.line, own) for row, *own in cells]
