"""Values in the cells of a CSV file that pga writes, such that a spreadsheet runs none of them."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def cell_of(value: Any) -> str:
    """A float has all its digits, and NaN none."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if not isinstance(value, str):
        return str(value) if type(value) is int else json.dumps(value, ensure_ascii=False)
    is_live = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    return "'" * is_live + value


def text_of(cell: str) -> str:
    """Without the apostrophe that kept it text."""
    return cell[1:] if cell[:1] == "'" and cell[1:].lstrip().startswith(_FORMULA_STARTS) else cell


def _squeezed(text: str) -> str:
    return "".join(text.casefold().split())


#: Ways to compare a cell with a name, from the strictest: spreadsheets change case and spacing.
FOLDS = (str.strip, _squeezed)


def write_rows(file: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    plain = csv.writer(file, lineterminator="\n")
    # Some spreadsheets split at these too, and what follows one might begin a formula.
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        joined = "".join(cells := list(map(cell_of, row)))
        (quoted if any(mark in joined for mark in ";\t\r") else plain).writerow(cells)
