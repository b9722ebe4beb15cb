"""One search of `SQP`: trust-region steps from a start to a local minimum.

A generation evaluates either the differences at the point, or trial steps from it. With room to
spare it has several trials of different lengths, and also the differences at the likeliest of them,
so that an iteration takes one round.
"""

import math
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, Self, cast

import numpy as np

from pga.algorithms.local.curvature import first_hessian, next_hessian
from pga.algorithms.local.differences import Differences
from pga.algorithms.local.expansion import Expansion
from pga.algorithms.local.linear_model import norm
from pga.algorithms.local.readings import OutputShape, Readings
from pga.algorithms.local.sensitivity import Sensitivity
from pga.core.arrays import Arrays, Floats, nest, unnest
from pga.core.ordering import INFEASIBLE
from pga.spaces.box import Box

# The first radius is that of a move of every gene by this share of its unit.
_FIRST_MOVE = 0.2
# The lengths of the trials, as multiples of the model's step. At most this many get differences.
_LENGTHS, _MOST_PROBED = (1.0, 0.35, 2.5, 0.1, 0.6, 0.02), 3
# A step that gains these shares of its promise keeps the radius, or widens it by this factor.
_FAIR, _GOOD, _GROWTH = 0.25, 0.7, 2.5
# The constraints' margin, as a share of the scale of the differences.
_MARGIN = 0.03
# A search ends after this many steps in a row that each gain less than this share of what is left.
_SLOW_STEPS, _SLOW = 3, 0.01
# Where it could get no further while probes had failed, it probes again, this often in all.
_RETRIES = 10
# A promise below this share of the merit is rounding error.
_ROUNDING = 1e-14
# A trial is corrected at most this often, or twice as often until the objective is called. The
# correction must be shorter than this share of the trial.
_CORRECTIONS, _LONGEST_CORRECTION = 2, 0.75


class Phase(IntEnum):
    """What a search evaluates next."""

    DIFFERENCES, TRIALS, CENTRAL_DIFFERENCES, NOTHING = range(4)


@dataclass(slots=True)
class Descent:
    """A search. `plan` sets `pending`, and `conclude` takes the readings of those genomes."""

    shape: OutputShape
    differences: Differences
    point: Readings
    #: The point before it or, while a trial is being corrected, that trial.
    other: Readings
    #: The fields of the latest `Expansion`. A gene whose probe failed has a row of NaN.
    slopes: Floats
    hessian: Floats
    #: The multipliers of the latest step, and the bend that the pending trials allow for.
    multipliers: Floats
    bend: Floats
    #: These begin with `trials` trials, and the differences at the first `probed` of them follow.
    pending: Floats
    radius: float
    trials: int = 0
    probed: int = 0
    phase: int = Phase.DIFFERENCES
    penalty: float = 0.0
    margin: float = 1.0
    slow_steps: int = 0
    retries: int = 0
    #: Of the model's own step: whether the radius cut it, what it promised, how often it has been
    #: corrected, and what `other` gained.
    is_cut: bool = False
    promised: float = 0.0
    corrections: int = 0
    other_gain: float = -math.inf

    @classmethod
    def begin(cls, shape: OutputShape, differences: Differences, point: Readings) -> Self:
        genes, columns = len(differences.genes), point.values.shape[1]
        matrices = np.zeros((genes, columns)), np.zeros((genes, genes))
        vectors = np.zeros(point.constraints.shape[1]), np.zeros(columns - 1)
        phase = Phase.DIFFERENCES if genes else Phase.NOTHING
        rest = point.genomes[:0], _FIRST_MOVE * math.sqrt(genes)
        return cls(shape, differences, point, point, *matrices, *vectors, *rest, phase=phase)

    def to_arrays(self) -> Arrays:
        arrays = _packed(self, skipped=4) | nest("differences", _packed(self.differences, 1))
        return arrays | nest("point", self.point._asdict()) | nest("other", self.other._asdict())

    @classmethod
    def from_arrays(cls, space: Box, shape: OutputShape, arrays: Arrays) -> Self:
        differences = Differences(space, **_unpacked(Differences, unnest("differences", arrays)))
        point, other = (Readings(**unnest(name, arrays)) for name in ("point", "other"))
        return cls(shape, differences, point, other, **_unpacked(cls, arrays))

    @property
    def genome(self) -> Floats:
        return self.point.genomes[0]

    def plan(self, room: int) -> None:
        """Choose the next genomes, of which about `room` can be evaluated at once."""
        while self.phase == Phase.TRIALS and not self._plan_trials(room):
            self._refine()
        if self.phase == Phase.DIFFERENCES:
            # A migrant comes without its outputs.
            self.trials = int(not self.shape.is_complete(self.point))
            probes = self._probes(self.genome, self.differences.scale, 0 * self.differences.units)
            self.pending = np.vstack([self.point.genomes[: self.trials], probes])

    def plan_central_differences(self) -> None:
        self.phase = Phase.CENTRAL_DIFFERENCES
        self.pending = self.differences.central_probes(self.genome)

    def conclude(self, readings: Readings, best: float) -> Sensitivity | None:
        """Learn from the pending genomes, and return the residuals' Jacobian if there is a new one.

        `best` is the best fitness of all searches.
        """
        if self.phase == Phase.CENTRAL_DIFFERENCES:
            self.phase = Phase.NOTHING
            return self._sensitivity(self.differences.central_slopes(self.point, readings), True)
        trials, probes = readings.take(slice(self.trials)), readings.take(slice(self.trials, None))
        if self.phase == Phase.DIFFERENCES:
            if self.trials:
                self.point = self.other = trials
            return self._expand(probes)
        row = self._judge(trials, best)
        if row is None or row >= self.probed or self.phase == Phase.NOTHING:
            return None
        count = len(probes.fitness) // self.probed
        return self._expand(probes.take(slice(row * count, (row + 1) * count)))

    def _expansion(self, point: Readings | None = None) -> Expansion:
        """Return the model that the slopes give at the point, or at another."""
        differences, limits, point = self.differences, self.shape.limits, point or self.point
        is_held, slopes = np.isnan(self.slopes[:, 0]), np.nan_to_num(self.slopes)
        normals = slopes[:, 1 : 1 + limits.shape[1]].T
        margins = _MARGIN * self.margin * norm(normals * differences.sizes(self.genome))
        # The probes need room on both sides of an equality that guards the objective.
        margins[self.shape.is_guard & np.isfinite(limits[0])] = np.inf
        margins = np.minimum(margins, (limits[1] - limits[0]) / 2)
        bounds = np.where(is_held, 0.0, differences.moves(self.genome, differences.space.limits))
        limits = limits + np.array([margins, -margins])
        return Expansion(point, slopes, is_held, self.hessian, limits, bounds, self.penalty)

    def _probes(self, genome: Floats, scale: float, move: Floats) -> Floats:
        """Return the probes around a genome, which is `move` from the point."""
        room = None
        if self.shape.guards and not np.isnan(self.point.objective.item()):
            limits = np.where(self.shape.is_guard, self.shape.limits, [[-np.inf], [np.inf]])
            room = self._expansion().room(move, limits)
        return self.differences.probes(genome, scale, room)

    def _plan_trials(self, room: int) -> bool:
        """Choose trial steps, and differences at some. Returns False if no step promises a gain."""
        expansion, differences = self._expansion(), self.differences
        self.bend = self.bend if self.corrections else 0 * self.bend
        step = expansion.step(self.radius, self.bend)
        if not self.corrections:
            expansion.raise_penalty_for(step)
            self.penalty, self.multipliers = expansion.penalty, step.multipliers
            self.is_cut, self.promised = step.is_cut, expansion.promise(step.move)
            if not self.promised > _ROUNDING * abs(expansion.here):
                return False

        block = len(differences.genes) + 1 + (not differences.is_tested)
        probed = min(room // block, _MOST_PROBED)
        moves, length = [step.move], float(norm(step.move))
        for factor in _LENGTHS[1 : room - probed * (block - 1)]:
            # Where the model sees no reason to go further, the curvature may be too high.
            if factor > 1 and not step.is_cut:
                moves.append(1.7 * step.move)
            else:
                moves.append(expansion.step(factor * length, factor**2 * self.bend).move)
        trials = differences.moved(self.genome, np.array(moves))
        trials = trials[np.sort(np.unique(trials, axis=0, return_index=True)[1])]
        self.trials, self.probed = len(trials), min(probed, len(trials))
        moves = list(differences.moves(self.genome, trials[: self.probed]))
        probes = [
            self._probes(trial, differences.scale_after(self.genome, move), move)
            for trial, move in zip(trials, moves, strict=False)
        ]
        self.pending = np.vstack([trials, *probes])
        return True

    def _judge(self, trials: Readings, best: float) -> int | None:
        """Move to the best trial and return its row, or else prepare other trials."""
        expansion, differences = self._expansion(), self.differences
        moves = differences.moves(self.genome, trials.genomes)
        lengths = norm(moves)
        gains = [
            expansion.gain(move, trials.take([row]), self.multipliers, share**2 * self.bend)
            for row, (move, share) in enumerate(zip(moves, lengths / lengths[0], strict=True))
        ]
        row = int(np.argmax(gains))
        if max(gains[: self.probed], default=0) > 0.3 * gains[row] > 0:  # which saves a round
            row = int(np.argmax(gains[: self.probed]))
        reached, gain = trials.take([row]), gains[row]
        promised = expansion.promise(moves[row]) if row else self.promised
        if self.other_gain > gain:
            reached, gain, promised, row = self.other, self.other_gain, self.promised, len(gains)

        # A correction costs one evaluation or, with workers to spare, a round.
        enough = promised / 2 if len(self.pending) == 1 else 0.0
        if not gain > enough and self._corrects(expansion, moves[0], trials.take([0]), gain):
            self.other, self.other_gain = reached, gain
            return None
        self.corrections, self.other_gain = 0, -math.inf
        if not gain > 0:
            self.radius, self.other = 0.3 * float(lengths.min()), self.point
            if min(differences.length(self.genome, move) for move in moves) < 3 * differences.scale:
                self._refine()
                self._note_gain(0.0, expansion.here, best)
            return None
        self._accept(reached, gain / promised if promised > 0 else 0.5, is_own=not row)
        if gain == math.inf:  # the objective has become known
            self.slow_steps = 0
        elif not (self.is_cut and gain > _GOOD * promised):
            self._note_gain(gain, expansion.here - gain, best)
        return row

    def _accept(self, reached: Readings, ratio: float, is_own: bool) -> None:
        """Move to a trial that gained `ratio` of its promise, and may be the model's own step."""
        differences = self.differences
        move = differences.moves(self.genome, reached.genomes)[0]
        length = float(norm(move))
        radius = length * (_GROWTH if ratio > _GOOD else 1.0 if ratio > _FAIR else 0.5)
        self.radius = max(radius, self.radius) if ratio > _FAIR and is_own else radius
        differences.scale = differences.scale_after(self.genome, move)
        self.point, self.other, self.phase = reached, self.point, Phase.DIFFERENCES

    def _corrects(self, expansion: Expansion, move: Floats, trial: Readings, gain: float) -> bool:
        """Tell whether a trial is worth a correction and, if so, keep its bend."""
        bend, value = expansion.bend(move, trial), trial.objective.item()
        is_uncalled = math.isnan(value) and not expansion.is_restoring
        if not bend.any() or self.corrections >= _CORRECTIONS * (1 + is_uncalled):
            return False
        if is_uncalled:  # aim inside the inequalities, since only there is the objective called
            count = self.shape.inequalities
            bend[:count] += 0.3 * abs(bend - self.bend)[:count]
        corrected = expansion.step(self.radius, bend).move
        promised = expansion.promise_after(move, value, corrected, bend)
        is_promising = is_uncalled or promised > max(gain, 0) + _FAIR * self.promised
        if not (is_promising and 0 < norm(corrected - move) < _LONGEST_CORRECTION * norm(move)):
            return False
        self.bend, self.corrections = bend, self.corrections + 1
        return True

    def _note_gain(self, gain: float, merit: float, best: float) -> None:
        """End a search that crawls: towards the best of all, towards feasibility, or at its end."""
        if np.isnan(self.slopes).any():
            return  # the genes that were held may have more to gain
        left, value = merit, self.point.objective.item()
        if not math.isnan(value):
            behind = merit - best if best < INFEASIBLE else 0.0
            left = max(behind, merit - gain - value, 1e-8 * abs(merit))
        self.slow_steps = self.slow_steps + 1 if gain < _SLOW * left else 0
        if 0 < gain < _SLOW**2 * left and not self.is_cut:
            self.slow_steps = _SLOW_STEPS
        if self.slow_steps >= _SLOW_STEPS:
            self.phase = Phase.NOTHING

    def _refine(self) -> None:
        """Go on with a smaller margin and narrower differences, or end if there are none."""
        self.radius = max(self.radius, 3 * self.differences.scale)
        self.other, self.corrections = self.point, 0
        if np.isnan(self.slopes).any() and self.retries < _RETRIES:
            self.phase, self.retries = Phase.DIFFERENCES, self.retries + 1
        elif not self.differences.refine():
            self.phase = Phase.NOTHING
        elif not self.differences.is_narrow:
            self.phase = Phase.DIFFERENCES
        self.margin = min(self.margin, self.differences.scale)

    def _expand(self, probes: Readings) -> Sensitivity | None:
        """Take in the differences at the point, and update the Hessian."""
        is_known = self.shape.is_complete(self.point)
        if not is_known or (slopes := self.differences.slopes(self.point, probes)) is None:
            self.slow_steps += 1
            if not is_known or self.slow_steps > _SLOW_STEPS:
                self.phase = Phase.NOTHING
            return None
        old, self.slopes = self._expansion(self.other), slopes
        new, move = self._expansion(), -self.differences.moves(self.genome, self.other.genomes)[0]
        if self.hessian.any():
            self.hessian = next_hessian(old, new, move, self.multipliers)
        else:
            self.hessian = first_hessian(new, self.radius)
        self.margin = min(self.margin, self.differences.scale)
        self.phase = Phase.TRIALS if np.isfinite(self.hessian).all() else Phase.NOTHING
        return None if new.is_held.any() else self._sensitivity(new.residual_slopes, False)

    def _sensitivity(self, slopes: Floats, is_final: bool) -> Sensitivity | None:
        fitness, differences = self.point.fitness.item(), self.differences
        if not slopes.size or not fitness < INFEASIBLE:
            return None
        genes, units = differences.genes, differences.units
        return Sensitivity.of(self.genome, fitness, genes, units, slopes, is_final)


def _packed(record: Any, skipped: int) -> Arrays:
    """Return a dataclass's fields after the first few: its arrays, and its numbers as one more."""
    values = {each.name: getattr(record, each.name) for each in fields(record)[skipped:]}
    arrays = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
    return arrays | {"numbers": np.array([values[k] for k in values if k not in arrays], float)}


def _unpacked(kind: Any, arrays: Arrays) -> dict[str, Any]:
    """Undo `_packed`, for a dataclass whose numbers are its last fields."""
    numbers = zip(fields(kind)[-len(arrays["numbers"]) :], arrays["numbers"].tolist(), strict=True)
    own = {each.name: arrays[each.name] for each in fields(kind) if each.name in arrays}
    return own | {each.name: cast(type, each.type)(number) for each, number in numbers}
