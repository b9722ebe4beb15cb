"""Limited-memory BFGS on finite differences, projected onto the bounds.

Generations alternate: all the differences of a gradient, then several lengths of one step.
Vectors are measured in each gene's range.
"""

from typing import Literal

import numpy as np

from pga.algorithms.local.base import DONE, LocalSearch, inwards
from pga.core.arrays import Arrays, Floats
from pga.core.kernels.kernel import inline, kernel
from pga.core.ordering import INFEASIBLE, best_of, is_better, rise
from pga.spaces.box import Box

_PAIRS = 30
# Forward differences are cheaper. Central ones take over when their error stops the search.
_FORWARD, _CENTRAL = 1e-9, 1e-7
_LENGTHS = np.array([2.5, 1.0, 0.3, 0.06])
_RETREAT, _SHORTEST = 0.004, 1e-6
_FIRST_STEP = 0.05


class QuasiNewton(LocalSearch):
    """BFGS, by far the quickest on a smooth objective, and of no use on a noisy one."""

    kind: Literal["quasi-newton"] = "quasi-newton"

    def begin(self, space: Box, point: Floats, fitness: float) -> Arrays:
        nothing = np.empty((0, len(point)))
        return {
            "point": point,
            "value": np.array(fitness),
            "is_central": np.array(0),
            # The share of `direction` to try. With 0, a gradient is due.
            "reach": np.array(0.0),
            **dict.fromkeys(("direction", "gradient", "move"), np.zeros(len(point))),
            **dict.fromkeys(("moves", "turns"), nothing),
        }

    def probes(self, space: Box, memory: Arrays) -> Floats:
        point, spans = memory["point"], space.narrowed(space.spans)
        if memory["reach"]:
            moves = memory["reach"] * _LENGTHS[:, None] * memory["direction"] * spans
        else:
            share = _CENTRAL if memory["is_central"] else _FORWARD
            lengths = np.maximum(share * spans, 16 * np.spacing(abs(point)))
            moves = np.diag(inwards(space, point, lengths))
            moves = np.vstack([moves, -moves]) if memory["is_central"] else moves
        return np.clip(point + moves, *space.narrowed(space.limits))

    def conclude(self, space: Box, memory: Arrays, points: Floats, fitness: Floats) -> Arrays:
        moves = np.nan_to_num((points - memory["point"]) / space.narrowed(space.spans))
        value, best = float(memory["value"]), best_of(fitness)
        if not memory["reach"]:
            return _with_direction(space, memory, _gradient(moves, rise(fitness, value)))
        if is_better(fitness.item(best), value):
            if value >= INFEASIBLE > fitness[best]:  # from here on, another function is descended
                return self.begin(space, points[best], fitness.item(best))
            there = {"point": points[best], "value": np.array(fitness[best]), "move": moves[best]}
            return there | {"reach": np.array(0.0)}
        if memory["reach"] > _SHORTEST:
            return {"reach": np.array(memory["reach"] * _RETREAT)}
        if memory["is_central"]:
            return DONE
        return {"is_central": np.array(1), "reach": np.array(0.0), "move": 0 * memory["move"]}


def _gradient(moves: Floats, rises: Floats) -> Floats:
    """Fitted to each gene's one or two probes, of which any may have failed."""
    genes = moves.shape[1]
    lengths = np.where(np.isnan(rises), 0.0, moves.sum(axis=1)).reshape(-1, genes)
    slopes = (lengths * np.nan_to_num(rises).reshape(-1, genes)).sum(0) / (lengths**2).sum(0)
    return np.clip(np.nan_to_num(slopes), -1e150, 1e150)


def _with_direction(space: Box, memory: Arrays, gradient: Floats) -> Arrays:
    lows, highs = space.narrowed(space.limits)
    point, move = memory["point"], memory["move"]
    is_free = ~np.where(gradient > 0, point <= lows, point >= highs)
    moves, turns, turn = memory["moves"], memory["turns"], (gradient - memory["gradient"]) * is_free
    if (move * turn).sum() > 0:
        moves, turns = np.vstack([moves, move])[-_PAIRS:], np.vstack([turns, turn])[-_PAIRS:]
    if not (downhill := -gradient * is_free).any():
        return DONE
    direction = _newton_step(downhill.copy(), moves, turns) * is_free
    if not len(moves) or not 0 < (direction * downhill).sum() < np.inf:
        moves, turns, direction = moves[:0], turns[:0], _FIRST_STEP * downhill / abs(downhill).max()
    return {
        "gradient": gradient,
        "moves": moves,
        "turns": turns,
        "direction": direction / max(1.0, abs(direction).max()),
        "reach": np.array(1.0),
    }


@kernel
def _newton_step(step: Floats, moves: Floats, turns: Floats) -> Floats:
    """Multiply `step` by the inverse Hessian that the pairs imply: Nocedal's two loops."""
    shares = np.empty(len(moves))
    for k in range(len(moves) - 1, -1, -1):
        shares[k] = _dot(moves[k], step) / _dot(moves[k], turns[k])
        for j in range(len(step)):
            step[j] -= shares[k] * turns[k, j]
    scale = _dot(moves[-1], turns[-1]) / _dot(turns[-1], turns[-1]) if len(moves) else 1.0
    for j in range(len(step)):
        step[j] *= scale
    for k in range(len(moves)):
        share = shares[k] - _dot(turns[k], step) / _dot(moves[k], turns[k])
        for j in range(len(step)):
            step[j] += share * moves[k, j]
    return step


@inline
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total
