"""The travelling salesman problem."""

import re
from functools import partial

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.errors import InputError
from pga.core.kernels.kernel import kernel
from pga.io.csv_reader import CsvTable, rows_of
from pga.problems.builtin.base import BuiltIn
from pga.problems.builtin.tsplib import MOST_CITIES, check_cities, is_tsplib, read_tsplib, squares
from pga.spaces.permutation import Tours

_EARTH_RADIUS = 6371.0088
_DATA_LINE = re.compile(r"^[^#/\d\n]*\d", re.MULTILINE)


def tsp(text: str) -> BuiltIn:
    """Build the problem from the text of a TSPLIB file, or of a table of coordinates."""
    with np.errstate(over="ignore"):
        distances, places = read_tsplib(text) if is_tsplib(text) else _read_places(text)
    if not 0 <= distances.min() <= distances.max() < 1e300:
        raise InputError("has a distance that is negative, or too large to add up.")
    tours = Tours(size=len(distances), distances=distances, places=places)
    return BuiltIn(
        partial(_lengths, distances),
        {"kind": "permutation", "size": tours.size},
        adapt=lambda *_: tours,
        fixed=("size",),
    )


def _read_places(text: str) -> tuple[Floats, Floats]:
    """Return the distances between a table's cities, and two coordinates for drawing each.

    Latitudes and longitudes give great-circle distances in km, and other coordinates Euclidean
    ones.
    """
    # Counting lines is far quicker than parsing them. A few may be titles.
    if (lines := len(_DATA_LINE.findall(text))) > 2 * MOST_CITIES:
        check_cities(lines)
    table = CsvTable(rows_of(text))
    check_cities(len(table.rows))
    north, east = table.find("lat", "latitude"), table.find("lon", "lng", "long", "longitude")
    if north is not None and east is not None:
        places = table.numbers([east, north])
        if len(wrong := np.flatnonzero((abs(places) > [360, 90]).any(axis=1))):
            raise table.rows[wrong[0]].error("is no latitude and longitude, in degrees.")
        longitude, latitude = np.radians(places).T
        globe = [*(np.cos(latitude) * [np.cos(longitude), np.sin(longitude)]), np.sin(latitude)]
        chords = np.sqrt(squares(np.transpose(globe)))
        return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1)), places
    named = [column for column in map(table.find, "xyz") if column is not None]
    places = table.numbers(named if len(named) > 1 else table.measures)
    if len(named) < 2 and places.shape[1] == 3 and (np.diff(places[:, 0]) == 1).all():
        places = places[:, 1:]
    if len(named) < 2 and places.shape[1] != 2:
        raise table.rows[0].error(
            f'has {places.shape[1]} columns of numbers. Head the coordinates "x" and "y", or '
            '"latitude" and "longitude".'
        )
    return np.sqrt(squares(places)), places[:, :2]


@kernel
def _lengths(distances: Floats, tours: Ints, values: Floats) -> None:
    for i, tour in enumerate(tours):
        length = 0.0
        for j in range(len(tour)):
            length += distances[tour[j - 1], tour[j]]
        values[i] = length
