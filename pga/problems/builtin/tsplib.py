"""Reads the distances from a TSPLIB file, as Reinelt's TSPLIB 95 defines them."""

import re
from collections.abc import Callable

import numpy as np

from pga.core.arrays import Array, Floats
from pga.core.errors import InputError, suggestion
from pga.io.csv_reader import Notation, Row, is_numeric
from pga.settings.types import shown

#: A matrix of distances takes 200 MB at this size, on every rank.
MOST_CITIES = 5000

_KEYWORD = re.compile(r"\s*([a-z][a-z_]*)[\s:=;,]*(.*?)[\s;,]*", re.IGNORECASE)
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")
_KEYS = (
    *("NAME", "TYPE", "COMMENT", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", *_SECTIONS),
)
# By columns, one triangle of a symmetric matrix reads as the other does by rows.
_LAYOUTS: dict[str, Callable[[Array, Array], Array]] = {
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), np.less),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), np.greater),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), np.less_equal),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), np.greater_equal),
    "FULL_MATRIX": lambda row, column: row + column >= 0,
}


def is_tsplib(text: str) -> bool:
    return re.search(r"^\W*(DIMENSION\W+\d|EDGE_WEIGHT|NODE_COORD)", text, re.I | re.M) is not None


def check_cities(count: float) -> None:
    if count != int(count) or not 3 <= count <= MOST_CITIES:
        raise InputError(f"has {count:,.10g} cities, but a tour takes from 3 to {MOST_CITIES:,}.")


def squares(points: Floats) -> Floats:
    """Return the matrix of squared Euclidean distances between points."""
    return np.array([((points - point) ** 2).sum(axis=1) for point in points])


def _geographical(points: Floats) -> Floats:
    """Compute GEO distances from coordinates written as degrees.minutes, with TSPLIB's own π."""
    degrees = np.trunc(points)
    latitude, longitude = (3.141592 * (degrees + 5 * (points - degrees) / 3) / 180).T
    q1, q2 = np.cos(longitude[:, None] - longitude), np.cos(latitude[:, None] - latitude)
    q3 = np.cos(latitude[:, None] + latitude)
    return np.floor(6378.388 * np.arccos(np.clip(((1 + q1) * q2 - (1 - q1) * q3) / 2, -1, 1)) + 1)


_METRICS: dict[str, Callable[[Floats], Floats]] = {
    "EUC_2D": lambda points: np.floor(np.sqrt(squares(points)) + 0.5),
    "CEIL_2D": lambda points: np.ceil(np.sqrt(squares(points))),
    "ATT": lambda points: np.ceil(np.sqrt(squares(points) / 10)),
    "GEO": _geographical,
}


def read_tsplib(text: str) -> tuple[Floats, Floats | None]:
    """Return the matrix of distances, and the cities' coordinates if the file has them."""
    parts = _parts(text)
    _choice(parts, "TYPE", ["TSP"], "TSP")
    size = _dimension(_part(parts, "DIMENSION")[0])
    metric = _choice(parts, "EDGE_WEIGHT_TYPE", [*_METRICS, "EXPLICIT"])
    if metric == "EXPLICIT":
        layout = _choice(parts, "EDGE_WEIGHT_FORMAT", list(_LAYOUTS))
        distances = _matrix(_part(parts, "EDGE_WEIGHT_SECTION"), layout, size)
        shown_at = parts.get("DISPLAY_DATA_SECTION") or parts.get("NODE_COORD_SECTION")
        return distances, _places(shown_at, size) if shown_at else None
    places = _places(_part(parts, "NODE_COORD_SECTION"), size)
    np.fill_diagonal(distances := _METRICS[metric](places), 0)
    return distances, places[:, ::-1] if metric == "GEO" else places


def _parts(text: str) -> dict[str, list[Row]]:
    """Split the file by keyword. Each gets the rest of its line, then the rows of its section."""
    parts: dict[str, list[Row]] = {}
    key = ""
    for number, line in enumerate(text.replace('"', "").replace("\u2212", "-").split("\n"), 1):
        found = _KEYWORD.fullmatch(line) if re.match(r"\s*[a-zA-Z]", line) else None
        word = found[1].upper() if found else ""
        row = Row(number, re.sub(r",(?=\s|$)|;", " ", found[2] if found else line).split())
        if word == "EOF":
            break
        if word in _KEYS:
            if word in parts and word != "COMMENT":
                raise row.error(f"{word} comes twice.")
            parts[key := word] = [row]
            if key == "DIMENSION":
                _dimension(row)  # before any time is spent on too many cities
        elif word.endswith("_SECTION"):
            raise row.error(
                f"pga cannot use a {word}. {suggestion(word, map(str.lower, _SECTIONS))}"
            )
        elif (not row.cells and not word) or line.lstrip().startswith("#"):
            continue
        elif key in _SECTIONS and not word:
            parts[key].append(row)
        elif key not in ("", "COMMENT"):  # a title, or a comment's second line
            raise row.error(f"{shown(line.strip())} is neither a keyword nor in a section.")
    return parts


def _dimension(row: Row) -> int:
    """Parse and check the number of cities."""
    check_cities(size := Notation([]).number("".join(row.cells[:1]), row))
    return int(size)


def _part(parts: dict[str, list[Row]], key: str) -> list[Row]:
    if key not in parts:
        raise InputError(f"has no {key}.")
    return parts[key]


def _choice(parts: dict[str, list[Row]], key: str, known: list[str], default: str = "") -> str:
    """Return the word after the keyword `key`, which must be one of `known`."""
    if default and key not in parts:
        return default
    row = _part(parts, key)[0]
    if (word := "".join(row.cells[:1]).upper()) not in known:
        raise row.error(f"{key} is {shown(word)}, but pga reads only {', '.join(known)}.")
    return word


def _places(section: list[Row], size: int) -> Floats:
    """Parse a section of coordinates, whose cities may be numbered from 0 or from 1."""
    rows = [Row(r.line, r.cells[0].split(",")) if len(r.cells) == 1 else r for r in section[1:]]
    notation = Notation(cell for row in rows for cell in row.cells)
    first, places = int(not any(row.cells[0] == "0" for row in rows)), np.full((size, 2), np.nan)
    for row in rows:
        if len(row.cells) != 3:
            raise row.error(f"expected a city's number, x and y, but has {len(row.cells)} cells.")
        city, *place = notation.numbers(row)
        if city != int(city) or not first <= city < size + first:
            raise row.error(f"there is no city {row.cells[0]} in a DIMENSION of {size}.")
        if not np.isnan(places[int(city) - first, 0]):
            raise row.error(f"city {row.cells[0]} comes twice.")
        places[int(city) - first] = place
    if len(rows) < size:
        raise section[-1].error(f"the section ends after {len(rows)} of {size} cities.")
    return places


def _matrix(section: list[Row], layout: str, size: int) -> Floats:
    """Parse an EDGE_WEIGHT_SECTION in the given layout into a symmetric matrix."""
    is_given = _LAYOUTS[layout](*np.ogrid[:size, :size])
    notation = Notation(cell for row in section for cell in row.cells if not cell.isdigit())
    weights: list[float] = []
    for row in section:
        is_plain = all(map(str.isdecimal, row.cells)) and all(map(is_numeric, row.cells[:1]))
        weights += map(float, row.cells) if is_plain else notation.numbers(row)
    if len(weights) != is_given.sum():
        raise section[-1].error(
            f"the section has {len(weights):,} numbers, but {layout} needs {is_given.sum():,}."
        )
    distances = np.zeros((size, size))
    distances.T[is_given] = weights
    distances[is_given] = weights
    np.fill_diagonal(distances, 0)
    if len(uneven := np.argwhere(distances != distances.T)):
        one, other = uneven[0] + 1
        raise section[0].error(f"the way from city {one} to {other} differs from the way back.")
    return distances
