"""A model of the objective around a search distribution, fitted to the nearest evaluations."""

import math
from typing import NamedTuple

import numpy as np

from pga.algorithms.continuous.cmaes import FULL_UP_TO
from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.model.gaussian_process import GaussianProcess
from pga.core.arrays import Bools, Floats, Ints
from pga.core.errors import InputError
from pga.core.ordering import best_of, rise
from pga.core.population import Population
from pga.operators.gaussian import correlated_steps
from pga.spaces.box import Box

# The training set has this many points for each coefficient of a quadratic. The time of a fit grows
# with the cube of their number, which the upper limit holds to a fraction of a second.
_POINTS_A_COEFFICIENT, _FEWEST_POINTS, _MOST_POINTS = 2.5, 30, 1100
# A wide search needs the points of several generations, up to this many, to see along a valley.
_GENERATIONS_SEEN, _MOST_FOR_WIDTH = 5, 300
# Points more than this many standard deviations away would overflow the covariances.
_FARTHEST = 1e8
# The values within half of the worst are penalties if all others are this many times closer to the
# best.
_PENALTY_GAP = 100.0
# Values of any sizes are penalties if they lie above a gap of this ratio, with several below it.
_UNEVEN_PENALTY_GAP = 1e6
# The search for the model's minimum stays within this multiple of a sample's usual distance from
# the mean. It takes this many steps, and tries these multiples of that distance in each.
_TRUST_RADIUS, _DESCENT_STEPS = 3.0, 10
_STEP_LENGTHS = np.array([0.015, 0.05, 0.1, 0.175, 0.25, 0.375, 0.5, 0.75, 1.25, 2, 4])
#: The step of the finite differences on a model, in standard deviations.
DIFFERENCE = 0.05
#: A model needs this many values, and its error is estimated on this many offspring.
FEWEST_VALUES, ERROR_PROBES = 3, 8


def check_genes(kind: str, space: Box) -> None:
    """Refuse a space with too many genes for a search with a model."""
    if (genes := len(space.free)) > FULL_UP_TO:
        raise InputError(
            f'"{kind}" searches up to {FULL_UP_TO} genes, but the space has {genes:,}. Use "auto".',
            "kind",
        )


def training_size(genes: int, width: int) -> int:
    """Return the most evaluations that a model is fitted to, with `width` in each generation."""
    wanted = int(_POINTS_A_COEFFICIENT * (genes + 1) * (genes + 2) / 2)
    return min(
        max(wanted, _FEWEST_POINTS, min(_GENERATIONS_SEEN * width, _MOST_FOR_WIDTH, 4 * wanted)),
        _MOST_POINTS,
    )


def modelled_values(fitness: Floats) -> Floats:
    """Return how much worse each evaluation is than the best, or NaN if no model should see it.

    Those are the failures, the penalties and, once any genome is feasible, the infeasible ones: all
    would put a cliff into the model. While none is feasible, the values are the violations.
    """
    values = rise(fitness, fitness.item(best_of(fitness)))
    worst = np.fmax.reduce(values)
    is_high = values > worst / 2
    if np.fmax.reduce(values[~is_high], initial=0.0) < worst / _PENALTY_GAP:
        values[is_high] = np.nan
    rises = np.sort(values[values > 0])[2:]
    if len(gaps := np.flatnonzero(rises[:-1] < rises[1:] / _UNEVEN_PENALTY_GAP)):
        values[values > rises[gaps[-1]]] = np.nan
    return values


class LocalModel(NamedTuple):
    """A Gaussian process in the coordinates in which a distribution is standard normal."""

    space: Box
    frame: Distribution
    objective: GaussianProcess

    def predict(self, genomes: Floats) -> Floats:
        """Return numbers in the order of the genomes' expected fitness."""
        return self.objective.warped(self.frame.normals_of(self.space, genomes))[:, 0]

    def assess(self, offspring: Floats) -> tuple[Floats, float]:
        """Return `predict` for the offspring, and an estimate of its error among them."""
        probes = self.frame.normals_of(self.space, offspring[:ERROR_PROBES])
        return self.predict(offspring), self.objective.ranking_errors(probes).item()

    def minimum_near(self, distribution: Distribution) -> Floats:
        """Return a genome near the distribution's mean, and within the bounds, that is lowest.

        It descends by conjugate gradients, and gives a matrix of one row.
        """
        genes, limits = len(distribution.mean), self.space.free_genes(self.space.limits)

        def genomes_at(normals: Floats) -> Floats:
            steps = correlated_steps(normals, distribution.factor)
            points = np.clip(distribution.points_at(self.space, steps), *limits)
            return self.space.full_genomes(points)

        usual, probes = math.sqrt(genes), DIFFERENCE * np.vstack([np.eye(genes), -np.eye(genes)])
        point, lengths = np.zeros((1, genes)), usual * _STEP_LENGTHS[:, None]
        lowest = self.predict(genomes_at(point)).item()
        direction = previous = np.zeros(genes)
        for _ in range(_DESCENT_STEPS):
            gradient = np.subtract(*self.predict(genomes_at(point + probes)).reshape(2, genes))
            # Polak and Ribière's rule. With no previous gradient it is steepest descent.
            square = (previous * previous).sum()
            momentum = max((gradient * (gradient - previous)).sum() / square, 0) if square else 0
            direction, previous = momentum * direction - gradient, gradient
            if not (norm := math.sqrt((direction * direction).sum())) > 0:
                break
            trials = point + lengths * direction / norm
            distances = np.sqrt((trials * trials).sum(axis=1, keepdims=True))
            trials /= np.maximum(distances / (_TRUST_RADIUS * usual), 1.0)
            values = self.predict(genomes_at(trials))
            if values[best := values.argmin()] < lowest:
                point, lowest = trials[[best]], values[best]
            else:
                lengths, previous = lengths / 10, np.zeros(genes)
        return self.space.nearest(distribution.rounded(self.space, genomes_at(point)))


def nearest_evaluations(
    space: Box, frame: Distribution, archive: Population, size: int
) -> tuple[Ints, Floats]:
    """Return the `size` rows nearest to a distribution, in order, and their normal coordinates."""
    points = frame.normals_of(space, archive.genomes)
    with np.errstate(all="ignore"):
        distances = np.sqrt((points * points).sum(axis=1))
    rows = np.sort(distances.argsort(kind="stable")[:size])
    rows = rows[distances[rows] < _FARTHEST]
    return rows, points[rows]


def leads_astray(predicted: Floats, is_usable: Bools, genes: int) -> bool:
    """Tell whether the evaluations that a model could not use lie where it predicts the best.

    It cannot see failures, and would then lead into them.
    """
    favourites = predicted.argsort(kind="stable")[: max(2 * genes, 10)]
    return bool(is_usable[favourites].mean() < 2 / 3 or is_usable[favourites[:3]].sum() < 2)
