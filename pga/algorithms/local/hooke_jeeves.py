"""Hooke and Jeeves's pattern search, with all the probes of an exploration made at once."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pga.algorithms.continuous.restarts import RESOLUTION
from pga.algorithms.local.base import DONE, LocalSearch
from pga.core.arrays import Arrays, Floats
from pga.core.ordering import best_first, is_better
from pga.settings.types import Positive
from pga.spaces.box import Box


class HookeJeeves(LocalSearch):
    """Pattern search: it probes each gene in both directions, and extrapolates along a move that
    improved the fitness. It needs no smoothness."""

    kind: Literal["hooke-jeeves"] = "hooke-jeeves"
    step: Annotated[Positive, Field(le=0.5)] = 0.05
    """The first probes' length, as a share of each gene's range."""

    def begin(self, space: Box, point: Floats, fitness: float) -> Arrays:
        step, value = np.array(self.step), np.array(fitness)
        return {"base": point, "value": value, "centre": point, "step": step}

    def probes(self, space: Box, memory: Arrays) -> Floats:
        centre = np.clip(memory["centre"], *space.free_genes(space.limits))
        moves = np.diag(memory["step"] * space.free_genes(space.spans))
        return np.vstack([centre, centre + moves, centre - moves])

    def conclude(self, space: Box, memory: Arrays, points: Floats, fitness: Floats) -> Arrays:
        base, order, genes = memory["base"], best_first(fitness), np.arange(points.shape[1])
        best, reach = order[0], memory["step"] * space.free_genes(space.spans)
        # A gain that is only rounding would keep the step from ever shrinking.
        has_moved = (abs(points[best] - base) > reach / 4).any()
        if has_moved and is_better(fitness.item(best), float(memory["value"])):
            # Each gene takes the best of its three values, as if the others had not moved.
            ranks, rows = order.argsort(), np.array([0 * genes, 1 + genes, 1 + len(genes) + genes])
            explored = points[rows[ranks[rows].argmin(axis=0), genes], genes]
            pattern_point = explored + (points[best] - base)
            return {"base": points[best], "value": np.array(fitness[best]), "centre": pattern_point}
        if np.isnan(memory["value"]):
            return DONE
        if (memory["centre"] != base).any():
            return {"centre": base}
        return {"step": np.array(memory["step"] / 2)} if memory["step"] > RESOLUTION else DONE
