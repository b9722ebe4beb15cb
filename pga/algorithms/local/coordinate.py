"""A global search along every axis at once, by Swarzberg, Seront and Bersini's STEP.

Each gene keeps what its own probes gained or lost. It next halves the interval in which the least
curvature would suffice to beat its best value. All genes' gains are then tried together.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pga.algorithms.local.base import DONE, LocalSearch
from pga.core.arrays import Arrays, Floats
from pga.core.kernels.kernel import kernel
from pga.core.ordering import best_of, is_better, rise
from pga.settings.types import Count
from pga.spaces.box import Box

# How much an interval is asked to gain, as a share of the gene's usual rise, in turn: a fine
# margin digs at the best point, and a coarse one looks elsewhere.
_MARGINS = (1e-2, 1e-10, 1e-4)
# Once so many joint moves have been worse than their best part, the genes clearly interact.
_MOST_CLASHES = 5


class CoordinateSearch(LocalSearch):
    """Scans each gene's whole range with the others held. It solves a sum of one-gene terms,
    however rugged, and soon gives up on anything else."""

    kind: Literal["coordinate"] = "coordinate"
    samples: Annotated[Count, Field(ge=3, le=10_000)] = 300
    """The most probes of each gene."""

    def begin(self, space: Box, point: Floats, fitness: float) -> Arrays:
        return {
            "best": point,
            "value": np.array(fitness),
            "centre": point,
            "clashes": np.array(0),
            # For each gene, its probes in ascending order, and how much worse than its best.
            "places": point[:, None].copy(),
            "rises": np.zeros((len(point), 1)),
        }

    def probes(self, space: Box, memory: Arrays) -> Floats:
        centre, places = memory["centre"], memory["places"]
        if (known := places.shape[1]) < 3:
            genes = space.narrowed(space.limits)[known - 1]
        else:
            genes = _easiest(places, memory["rises"], _MARGINS[known % len(_MARGINS)])
        points = np.tile(centre, (len(centre) + 1, 1))
        np.fill_diagonal(points, genes)
        return points

    def conclude(self, space: Box, memory: Arrays, points: Floats, fitness: Floats) -> Arrays:
        genes, value, best = points.diagonal(), float(memory["value"]), best_of(fitness)
        rises = np.nan_to_num(rise(fitness[:-1], fitness.item(-1)), nan=1e300)
        places = np.column_stack([memory["places"], genes])
        order = places.argsort(axis=1, kind="stable")
        table = np.column_stack([memory["rises"], rises]) - np.minimum(rises, 0)[:, None]
        has_clashed = is_better(value, fitness.item(-1))
        changes = {
            "centre": np.where(rises < 0, genes, memory["centre"]),
            "clashes": np.array(memory["clashes"] + has_clashed),
            "places": np.take_along_axis(places, order, 1),
            "rises": np.take_along_axis(table, order, 1),
        }
        if is_better(fitness.item(best), value):
            changes |= {"best": points[best], "value": np.array(fitness[best])}
        elif has_clashed:
            changes["centre"] = memory["best"]
        is_done = changes["clashes"] >= _MOST_CLASHES or places.shape[1] > self.samples
        return changes | DONE if is_done or np.isnan(fitness).all() else changes


@kernel
def _easiest(places: Floats, rises: Floats, margin: float) -> Floats:
    genes, count = np.empty(len(places)), places.shape[1]
    for j in range(len(places)):
        x, y = places[j], rises[j]
        level = 0.0  # of the roots, which a few huge penalties sway less
        for k in range(count):
            level += math.sqrt(y[k]) / count if y[k] < 1e299 else 0.0
        gain, least, genes[j] = margin * level * level + 1e-300, np.inf, x[0]
        for k in range(count - 1):
            middle = x[k] + 0.5 * (x[k + 1] - x[k])
            difficulty = (math.sqrt(y[k] + gain) + math.sqrt(y[k + 1] + gain)) / (x[k + 1] - x[k])
            if difficulty < least and x[k] < middle < x[k + 1]:
                least, genes[j] = difficulty, middle
    return genes
