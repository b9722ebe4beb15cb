"""Limited-memory BFGS on finite differences, projected onto the bounds.

Generations alternate between all the finite differences of one gradient, and a line search that
tries several lengths of one step. Vectors are in units of each gene's range.

In the memory, "moves" are the latest steps (Nocedal's s), and "turns" are the changes of the
gradient over them (y).
"""

from typing import Literal

import numpy as np

from pga.algorithms.local.base import DONE, LocalSearch, inward_steps
from pga.core.arrays import Arrays, Floats
from pga.core.kernels.kernel import inline, kernel
from pga.core.ordering import INFEASIBLE, best_of, is_better, rise
from pga.spaces.box import Box

# How many pairs of a step and a change of gradient are remembered.
_PAIRS = 30
# Forward differences are cheaper. Central ones take over when their error stops the search.
_FORWARD, _CENTRAL = 1e-9, 1e-7
# The multiples of a step that one line search tries. If none improves, the step is multiplied by
# `_BACKTRACK`, until it is below `_SHORTEST`.
_LENGTHS = np.array([2.5, 1.0, 0.3, 0.06])
_BACKTRACK, _SHORTEST = 0.004, 1e-6
_FIRST_STEP = 0.05


class QuasiNewton(LocalSearch):
    """L-BFGS on finite differences. It is by far the quickest on a smooth objective, and of no use
    on a noisy one."""

    kind: Literal["quasi-newton"] = "quasi-newton"

    def begin(self, space: Box, point: Floats, fitness: float) -> Arrays:
        nothing = np.empty((0, len(point)))
        return {
            "point": point,
            "value": np.array(fitness),
            "is_central": np.array(0),
            # The multiple of `direction` to try. 0 means that a gradient is needed first.
            "reach": np.array(0.0),
            **dict.fromkeys(("direction", "gradient", "move"), np.zeros(len(point))),
            **dict.fromkeys(("moves", "turns"), nothing),
        }

    def probes(self, space: Box, memory: Arrays) -> Floats:
        point, spans = memory["point"], space.free_genes(space.spans)
        if memory["reach"]:
            moves = memory["reach"] * _LENGTHS[:, None] * memory["direction"] * spans
        else:
            share = _CENTRAL if memory["is_central"] else _FORWARD
            lengths = np.maximum(share * spans, 16 * np.spacing(abs(point)))
            moves = np.diag(inward_steps(space, point, lengths))
            moves = np.vstack([moves, -moves]) if memory["is_central"] else moves
        return np.clip(point + moves, *space.free_genes(space.limits))

    def conclude(self, space: Box, memory: Arrays, points: Floats, fitness: Floats) -> Arrays:
        moves = np.nan_to_num((points - memory["point"]) / space.free_genes(space.spans))
        value, best = float(memory["value"]), best_of(fitness)
        if not memory["reach"]:
            return _with_direction(space, memory, _gradient(moves, rise(fitness, value)))
        if is_better(fitness.item(best), value):
            if value >= INFEASIBLE > fitness[best]:  # now feasible, so the function has changed
                return self.begin(space, points[best], fitness.item(best))
            improved = {
                "point": points[best],
                "value": np.array(fitness[best]),
                "move": moves[best],
            }
            return improved | {"reach": np.array(0.0)}
        if memory["reach"] > _SHORTEST:
            return {"reach": np.array(memory["reach"] * _BACKTRACK)}
        if memory["is_central"]:
            return DONE
        return {"is_central": np.array(1), "reach": np.array(0.0), "move": 0 * memory["move"]}


def _gradient(moves: Floats, rises: Floats) -> Floats:
    """Fit each gene's slope to its one or two probes, ignoring those that failed."""
    genes = moves.shape[1]
    lengths = np.where(np.isnan(rises), 0.0, moves.sum(axis=1)).reshape(-1, genes)
    slopes = (lengths * np.nan_to_num(rises).reshape(-1, genes)).sum(0) / (lengths**2).sum(0)
    return np.clip(np.nan_to_num(slopes), -1e150, 1e150)


def _with_direction(space: Box, memory: Arrays, gradient: Floats) -> Arrays:
    """Record a new gradient, and compute the next search direction from it.

    Returns the entries of the memory that change, or `DONE` if no descent stays within the bounds.
    """
    lows, highs = space.free_genes(space.limits)
    point, move = memory["point"], memory["move"]
    is_free = ~np.where(gradient > 0, point <= lows, point >= highs)
    moves, changes, change = (
        memory["moves"],
        memory["turns"],
        (gradient - memory["gradient"]) * is_free,
    )
    if (move * change).sum() > 0:
        moves, changes = np.vstack([moves, move])[-_PAIRS:], np.vstack([changes, change])[-_PAIRS:]
    if not (downhill := -gradient * is_free).any():
        return DONE
    direction = _newton_step(downhill.copy(), moves, changes) * is_free
    if not len(moves) or not 0 < (direction * downhill).sum() < np.inf:
        moves, changes, direction = (
            moves[:0],
            changes[:0],
            _FIRST_STEP * downhill / abs(downhill).max(),
        )
    return {
        "gradient": gradient,
        "moves": moves,
        "turns": changes,
        "direction": direction / max(1.0, abs(direction).max()),
        "reach": np.array(1.0),
    }


@kernel
def _newton_step(step: Floats, moves: Floats, changes: Floats) -> Floats:
    """Multiply `step` by the approximate inverse Hessian, in place (the two-loop recursion)."""
    shares = np.empty(len(moves))
    for k in range(len(moves) - 1, -1, -1):
        shares[k] = _dot(moves[k], step) / _dot(moves[k], changes[k])
        for j in range(len(step)):
            step[j] -= shares[k] * changes[k, j]
    scale = _dot(moves[-1], changes[-1]) / _dot(changes[-1], changes[-1]) if len(moves) else 1.0
    for j in range(len(step)):
        step[j] *= scale
    for k in range(len(moves)):
        share = shares[k] - _dot(changes[k], step) / _dot(moves[k], changes[k])
        for j in range(len(step)):
            step[j] += share * moves[k, j]
    return step


@inline
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total
