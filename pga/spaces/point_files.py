"""Reads starting points from a CSV file, such as an exported population."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pga.core.errors import InputError
from pga.core.formatting import listed
from pga.io.csv_reader import SIZE_LIMIT, CsvTable, Notation, Row, only_column, rows_of
from pga.io.csv_writer import FOLDS, text_of
from pga.io.text import read_text
from pga.spaces.space import Space

# A header is looked for in this many lines at the top.
_TOP = 30


def read_points(path: Path, space: Space) -> list[Any]:
    """Return the file's points, checked against the space and in the form of `Space.plain`."""
    text = read_text(path, SIZE_LIMIT)
    try:
        rows = _rows_by_heading(text, space.columns) or _rows_by_position(text, space)
        notation = Notation(cell for row in rows for cell in row.cells)
        return [_point(row, space, partial(notation.number, row=row)) for row in rows]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _point(row: Row, space: Space, number: Callable[[str], float]) -> Any:
    """Parse and check one row. An error names the row's line."""
    point = space.point_from_cells(row.cells, number)
    try:
        return space.plain(space.encode([point])[0])
    except InputError as error:
        key, cause, _ = error.faults[0]
        cause = cause.replace(" of point 0", "").replace("point 0", "this")
        raise row.error(": ".join(filter(None, (key.removeprefix("0."), cause)))) from None


def _rows_by_heading(text: str, names: list[str]) -> list[Row] | None:
    """Return each row's cells under the headings `names`, or None if no header has them all."""
    top = "\n".join(text.split("\n", _TOP)[:_TOP])
    # The comma is tried late, since in a file of one column it is a decimal mark.
    marks = (m for m in "\t;,| " if any(_columns_of(row, names) for row in rows_of(top, m)))
    if not (mark := next(marks, None)):
        return None
    rows = rows_of(text, mark)
    at, places = next((n, p) for n, row in enumerate(rows) if (p := _columns_of(row, names)))
    header, *body = rows[at:]
    if names[-1] == f"x{len(names) - 1}" and _columns_of(header, [f"x{len(names)}"]):
        raise header.error(f"has more than the space's {len(names)} genes.")
    if not body:
        raise header.error("no row follows the header.")
    for row in body:
        if len(row.cells) > len(header.cells):
            raise row.error(f"has {len(row.cells)} cells for {len(header.cells)} headings.")
    return [Row(r.line, [text_of("".join(r.cells[k : k + 1])) for k in places]) for r in body]


def _columns_of(row: Row, names: list[str]) -> list[int] | None:
    """Return the column of each name, if this row is a header that has them all."""
    for fold in FOLDS:
        headings = defaultdict(list)
        for place, cell in enumerate(row.cells):
            headings[fold(text_of(cell))].append(place)
        if len(wanted := set(map(fold, names))) == len(names) and wanted <= headings.keys():
            return [only_column(headings[fold(name)], row.cells) for name in names]
    return None


def _rows_by_position(text: str, space: Space) -> list[Row]:
    """Return the rows of a file without the space's headings: one numeric column for each gene."""
    names, rows = space.columns, rows_of(text)
    wanted = listed(names) if len(names) < 6 else f"{names[0]} to {names[-1]}"
    if not space.is_vector:
        raise InputError(f"needs a header with {wanted}.")
    table = CsvTable(rows)
    if table.find("fitness") is not None or len(columns := table.measures) != len(names):
        raise InputError(f"needs the columns {wanted}, or {len(names)} of numbers alone.")
    cells = zip(table.rows, *map(table.texts, columns), strict=True)
    return [Row(row.line, own) for row, *own in cells]
