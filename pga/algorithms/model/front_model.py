"""A model of several objectives, their constraints and their failures, around a front."""

from typing import NamedTuple

import numpy as np

from pga.algorithms.continuous.lagrangian import Responses
from pga.algorithms.model.failure_model import FailureModel, fit_failures
from pga.algorithms.model.gaussian_process import GaussianProcess, Tuning, fit
from pga.algorithms.model.local_model import FEWEST_VALUES
from pga.core.arrays import Array, Bools, Floats
from pga.core.ordering import fitness_of
from pga.core.population import Population
from pga.spaces.box import Box

# A gene's length in the model is its spread among the parents, plus this share of the largest.
# Genes that vary along the front thus count most, and the others act as a smooth trend.
_LEAST_SPREAD = 0.1
# A genome is moved this many of the model's errors inside each inequality. It counts as feasible at
# half that, and within one error of each equality.
_MARGIN = 0.5
# That takes this many Newton steps, each with this many sweeps over the constraints, and finite
# differences of this share of a range.
_NEWTON_STEPS, _SWEEPS, _DIFFERENCE = 2, 3, 1e-5
# Values above a gap of this ratio are penalties, with which the objective reports a failure.
_PENALTY_GAP = 100.0


class FrontModel(NamedTuple):
    """One Gaussian process for the objectives and one for the constraints, and a classifier."""

    space: Box
    #: The origin and the units of the models' coordinates.
    centre: Floats
    stretch: Floats
    #: Each is None while too little is known of it.
    objectives: GaussianProcess | None
    constraints: GaussianProcess | None
    failures: FailureModel | None
    is_equality: Bools
    objective_count: int

    def predict(self, genomes: Array) -> Floats:
        """Return the genomes' expected fitness."""
        points = self._points(genomes)
        values, violations = np.zeros((len(points), self.objective_count)), np.zeros(len(points))
        if self.objectives:
            values = self.objectives.predict(points)
        if self.constraints:
            levels, errors = self._levels(self.constraints, points)
            missed = np.where(self.is_equality, abs(levels) - errors, levels + _MARGIN / 2 * errors)
            violations = np.maximum(missed, 0.0).sum(axis=1)
        fitness = fitness_of(values, violations[:, None])
        if self.failures:
            fitness[self.failures.levels(points)[:, 0] > 0] = np.nan
        return fitness

    def repaired(self, genomes: Array) -> Array:
        """Move the real genes of genomes that miss a constraint, until they are likely to meet it.

        A front mostly lies on the edge of the feasible region, which chance alone seldom hits.
        """
        space, genes, process = self.space, self.space.continuous, self.constraints
        if not process or not len(genes) or not len(genomes):
            return genomes
        genomes, spans = genomes.copy(), space.spans[genes]
        probes = np.zeros((len(genes), 1, len(self.stretch)))
        columns = space.ordered.searchsorted(genes)
        probes[np.arange(len(genes)), 0, columns] = _DIFFERENCE * self.stretch[columns]
        for _ in range(_NEWTON_STEPS):
            levels, errors = self._levels(process, points := self._points(genomes))
            excess = levels + _MARGIN * errors * ~self.is_equality
            if not len(rows := np.flatnonzero(((excess > 0) | self.is_equality).any(axis=1))):
                break
            ahead = process.predict((points[rows] + probes).reshape(-1, len(self.stretch)))
            slopes = (ahead.reshape(len(genes), len(rows), -1) - levels[rows]).T / _DIFFERENCE
            slopes *= space.active(genomes[rows])[:, genes]
            block = np.ix_(rows, genes)
            room = (space.limits[:, None, genes] - genomes[block]) / np.maximum(spans, 1e-300)
            genomes[block] += spans * _projection(excess[rows].T, slopes, self.is_equality, room)
        return space.nearest(genomes)

    def _points(self, genomes: Array) -> Floats:
        return (self.space.coordinates(genomes) - self.centre) * self.stretch

    @staticmethod
    def _levels(process: GaussianProcess, points: Floats) -> tuple[Floats, Floats]:
        """Return the constraints' expected values, and their errors."""
        return process.predict(points), process.in_units(process.errors(points), points)


def fit_front(
    space: Box, archive: Population, parents: Array, tunings: tuple[Tuning, Tuning]
) -> FrontModel | None:
    """Fit a model to an archive whose traits are its outputs, with its origin amid the parents."""
    known, around = Responses.of(archive), space.coordinates(parents)
    centre, spreads = around.mean(axis=0), around.std(axis=0)
    stretch = spreads + (_LEAST_SPREAD * spreads.max() or 1.0)
    points = (space.coordinates(archive.genomes) - centre) * stretch
    has_failed = np.isnan(archive.fitness[:, 0]) | _are_penalties(known.objectives)

    def process(is_known: Bools, values: Floats, tuning: Tuning) -> GaussianProcess | None:
        rows = np.flatnonzero(is_known & ~has_failed)
        return fit(points[rows], values[rows], tuning) if len(rows) >= FEWEST_VALUES else None

    objectives = process(~np.isnan(known.objectives.max(axis=1)), known.objectives, tunings[0])
    constraints = process(known.has_constraints, known.constraints, tunings[1])
    if not objectives and not constraints:
        return None
    models = objectives, constraints, fit_failures(points, has_failed)
    return FrontModel(space, centre, stretch, *models, known.is_equality, archive.fitness.shape[1])


def _are_penalties(objectives: Floats) -> Bools:
    """Mark the rows with a value above a wide gap, below which lie several different values."""
    is_penalty = np.zeros(len(objectives), bool)
    for column in objectives.T:
        values = np.unique(column[~np.isnan(column)])
        rises = values[max(len(values) // 2, FEWEST_VALUES) - 1 :] - values[:1]
        if len(gaps := np.flatnonzero(rises[1:] > _PENALTY_GAP * rises[:-1])):
            is_penalty |= column - values[0] > rises[gaps[0]]
    return is_penalty


def _projection(excess: Floats, slopes: Floats, is_equality: Bools, room: Floats) -> Floats:
    """Return a move for each genome that meets its linearised constraints, by Kaczmarz's method.

    `excess` and `slopes` have a row for each constraint, and `room` the least and the most move.
    """
    moves = np.zeros(room.shape[1:])
    for _ in range(_SWEEPS):
        for level, slope, is_exact in zip(excess, slopes, is_equality, strict=True):
            missed = level + (slope * moves).sum(axis=1)
            missed = (missed if is_exact else np.maximum(missed, 0.0))[:, None]
            # A gene that is on the bound towards which it would move does not help.
            slope = slope * np.where(np.sign(missed) * slope > 0, moves > room[0], moves < room[1])
            squares = (slope * slope).sum(axis=1, keepdims=True)
            moves = np.clip(moves - missed * slope / np.maximum(squares, 1e-100), *room)
    return moves
