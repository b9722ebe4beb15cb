"""Construction heuristics and local search for tours whose distances are known."""

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernels.kernel import inline, kernel

_LONGEST_SEGMENT = 3
# A gain below this share of the removed edges may be only rounding, and could repeat for ever.
_ROUNDING = 1e-12


@kernel
def go_to_nearest(tours: Ints, distances: Floats) -> None:
    """Rebuild each tour in place by the nearest-neighbour heuristic, from its middle city."""
    for tour in tours:
        tour[0], tour[len(tour) // 2] = tour[len(tour) // 2], tour[0]
        for j in range(1, len(tour)):
            row, nearest = distances[tour[j - 1]], j
            for k in range(j + 1, len(tour)):
                nearest = k if row[tour[k]] < row[tour[nearest]] else nearest
            tour[j], tour[nearest] = tour[nearest], tour[j]


@kernel
def insert_cheaply(tours: Ints, distances: Floats) -> None:
    """Rebuild each tour in place, inserting its cities in turn where they add the least length."""
    for tour in tours:
        for j in range(3, len(tour)):
            city, place = tour[j], _cheapest_place(tour[:j], distances, tour[j])
            for k in range(j, place, -1):
                tour[k] = tour[k - 1]
            tour[place] = city


@kernel
def _cheapest_place(tour: Ints, distances: Floats, city: int) -> int:
    place, least = 0, np.inf
    for k in range(len(tour)):
        detour = distances[city, tour[k - 1]] + distances[city, tour[k]]
        cost = detour - distances[tour[k - 1], tour[k]]
        if cost < least:
            place, least = k, cost
    return place


@kernel
def improve(tours: Ints, distances: Floats, neighbours: Ints, moves_segments: bool) -> None:
    """Improve each tour in place by 2-opt moves, and by Or-opt moves if `moves_segments`.

    It ends when no move that joins a city to one of its `neighbours` shortens the tour.
    """
    size = tours.shape[1]
    places, stack = np.empty(size, np.int64), np.empty(size, np.int64)
    is_due, touched = np.empty(size, np.bool_), np.empty(6, np.int64)
    for tour in tours:
        for j in range(size):
            places[tour[j]], stack[j], is_due[j] = j, tour[j], True
        # Bentley's don't-look bits: a city is tried again only when one of its edges has changed.
        due = size if size > 3 else 0
        while due:
            city, due = stack[due - 1], due - 1
            is_due[city] = False
            count = _two_opt(tour, places, distances, neighbours[city], city, touched)
            if not count and moves_segments and size > _LONGEST_SEGMENT + 3:
                count = _or_opt(tour, places, distances, neighbours[city], city, touched)
            for k in range(count):
                if not is_due[touched[k]]:
                    is_due[touched[k]], stack[due], due = True, touched[k], due + 1


@inline
def _next(tour: Ints, places: Ints, city: int, way: int) -> int:
    """Return the city after this one, or the one before if `way` is -1."""
    place = places[city] + way
    return tour[0 if place == len(tour) else place]


@inline
def _two_opt(tour: Ints, places: Ints, distances: Floats, near: Ints, a: int, touched: Ints) -> int:
    """Make the first improving 2-opt move at city `a`.

    Returns how many cities it has put in `touched`, which is 0 if there is no such move.
    """
    for way in (1, -1):
        b = _next(tour, places, a, way)
        for c in near:
            if distances[a, c] >= distances[a, b]:
                break
            d = _next(tour, places, c, way)
            lost = distances[a, b] + distances[c, d]
            if lost - distances[a, c] - distances[b, d] > _ROUNDING * lost:
                _exchange(tour, places, a, b, c)
                touched[0], touched[1], touched[2], touched[3] = a, b, c, d
                return 4
    return 0


@inline
def _or_opt(tour: Ints, places: Ints, distances: Floats, near: Ints, a: int, touched: Ints) -> int:
    """Make the first improving Or-opt move at city `a`, and return as `_two_opt` does.

    The segment from `a` to `z`, which lies between `p` and `q`, moves to between `c` and `d`.
    """
    size = len(tour)
    for way in (1, -1):
        p, z = _next(tour, places, a, -way), a
        for length in range(1, _LONGEST_SEGMENT + 1):
            q = _next(tour, places, z, way)
            ends = distances[p, a] + distances[z, q]
            for c in near:
                if distances[a, c] >= ends - distances[p, q]:
                    break
                for side in (1, -1):
                    d = _next(tour, places, c, side * way)
                    along = (places[c] - places[a]) * way % size
                    if along < length or (places[d] - places[a]) * way % size < length:
                        continue
                    lost = ends + distances[c, d]
                    gain = lost - distances[p, q] - distances[a, c] - distances[z, d]
                    if gain > _ROUNDING * lost:
                        first = c if side == 1 else d
                        _exchange(tour, places, p, a, first)
                        _exchange(tour, places, p, first, q)
                        if side == 1:
                            _exchange(tour, places, c, z, a)
                        touched[0], touched[1], touched[2] = a, z, p
                        touched[3], touched[4], touched[5] = q, c, d
                        return 6
            z = q
    return 0


@kernel
def _exchange(tour: Ints, places: Ints, a: int, b: int, c: int) -> None:
    """Reverse the path from `b` to `c` that leads away from `a`, or the rest if that is shorter."""
    size, left, right = len(tour), places[b], places[c]
    if _next(tour, places, a, 1) != b:
        left, right = right, left
    length = (right - left) % size + 1
    if 2 * length > size:
        left, right, length = (right + 1) % size, (left - 1) % size, size - length
    for _ in range(length // 2):
        tour[left], tour[right] = tour[right], tour[left]
        places[tour[left]], places[tour[right]] = left, right
        left, right = left + 1 if left + 1 < size else 0, right - 1 if right else size - 1
