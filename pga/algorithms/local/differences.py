"""Finite differences of all of an evaluation's outputs, with widths that suit their precision.

The first differences are wide, and one more probe tests whether the outputs are as linear over a
tiny distance. If they are, all later differences are narrow. Outputs that are printed with few
digits, or that a solver's tolerance makes rough, fail the test. Their differences stay at a tenth
of the latest step, and widen again if the outputs stop changing.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pga.algorithms.local.linear_model import norm
from pga.algorithms.local.readings import Readings
from pga.core.arrays import Floats, Ints
from pga.spaces.box import Box

# Widths, as shares of a gene's size: the first, that for smooth outputs, and the least and most.
_WIDE, _NARROW, _FINEST, _WIDEST = 1e-3, 1e-7, 1e-8, 0.1
# The test probe is this share of the first widths. It may miss its prediction by this share.
_TEST_SHARE, _TEST_ERROR = 1e-6, 0.3
# The scale is this share of the latest step, and falls by at most this factor at once.
_STEP_SHARE, _REFINEMENT = 0.1, 100
# A range that is this many times a gene's first value only stands for "unbounded".
_HUGE_RANGE = 1000


@dataclass(slots=True)
class Differences:
    """The coordinates of one search, and the widths of its differences.

    Moves and slopes are in `units`, with an entry for each of `genes`.
    """

    space: Box
    genes: Ints
    units: Floats
    #: The side on which each gene is probed, if both have room. A failure turns it round.
    signs: Floats
    #: The distance that the search resolves at present, and its limits, as shares of gene sizes.
    scale: float = _WIDE
    finest: float = _FINEST
    widest: float = _WIDE
    #: Whether the test was made, whether it was passed, and if the latest differences were narrow.
    is_tested: bool = False
    is_smooth: bool = False
    is_narrow: bool = False
    #: The most outputs that a probe has changed on average, and the width at which it did.
    changed: float = 0.0
    changed_width: float = 0.0

    @classmethod
    def at(cls, space: Box, genome: Floats) -> Self:
        """Return the differences along those real genes that have an effect in this genome."""
        is_moved = space.active(genome[None])[0] & (space.spans > 0)
        genes = space.continuous[is_moved[space.continuous]]
        spans, sizes = space.spans[genes], np.maximum(abs(genome[genes]), 1.0)
        units = np.where(spans > _HUGE_RANGE * sizes, 5 * sizes, spans)
        return cls(space, genes, units, np.ones(len(genes)))

    def moved(self, genome: Floats, moves: Floats) -> Floats:
        genomes = np.tile(genome, (len(moves), 1))
        genomes[:, self.genes] += moves * self.units
        return self.space.nearest(genomes)

    def moves(self, genome: Floats, others: Floats) -> Floats:
        """Return the move from a genome to each row of `others`."""
        return (others[:, self.genes] - genome[self.genes]) / self.units

    def sizes(self, genome: Floats) -> Floats:
        """Return each gene's size: one unit, or less where its value is small for its range."""
        return np.clip(3 * abs(genome[self.genes]) / self.units, 0.03, 1.0)

    def length(self, genome: Floats, move: Floats) -> float:
        """Return the largest share of a gene's size by which a move changes it."""
        return float((abs(move) / self.sizes(genome)).max())

    def scale_after(self, genome: Floats, move: Floats) -> float:
        wanted = max(_STEP_SHARE * self.length(genome, move), self.scale / _REFINEMENT)
        return max(min(wanted, self.widest, 10 * self.scale), self.finest)

    def refine(self) -> bool:
        """Resolve smaller distances from now on. Returns False if there are none."""
        was_coarse = self.scale > self.finest
        self.scale = self.widest = max(self.scale / _REFINEMENT, self.finest)
        return was_coarse

    def probes(self, genome: Floats, scale: float, room: Floats | None = None) -> Floats:
        """Return a probe for each gene, and then the test probe if that is due.

        `room` has a row of the longest moves down, and one of those up, that are likely to be
        evaluated.
        """
        widths = self._widths(genome, _NARROW if self.is_smooth else scale)
        reach = np.minimum(abs(self.moves(genome, self.space.limits)), widths)
        down, up = reach if room is None else np.minimum(reach, np.maximum(room, widths / 1000))
        steps = np.where(np.where(up == down, self.signs > 0, up > down), up, -down)
        test = [] if self.is_tested else [_TEST_SHARE * steps]
        return self.moved(genome, np.vstack([np.diag(steps), *test]))

    def slopes(self, point: Readings, probes: Readings) -> Floats | None:
        """Return a row for each gene of the slopes of `Readings.values`, with NaN if it failed.

        Returns None if the probes show too little. The next ones then have other widths or sides.
        """
        count, genome = len(self.genes), point.genomes[0]
        moves = self.moves(genome, probes.genomes)
        widths = np.diagonal(moves)
        # An output that the point itself lacks has no slope.
        rises = np.where(np.isnan(point.values), 0.0, probes.values - point.values)
        slopes = rises[:count] / widths[:, None]
        has_failed = ~np.isfinite(slopes).all(axis=1)
        slopes[has_failed] = np.nan
        self.signs = np.where(has_failed, -np.sign(widths), self.signs)
        if has_failed.all():
            self.scale = max(self.scale / 30, self.finest)
            return None

        width, self.is_narrow = _NARROW if self.is_smooth else self.scale, self.is_smooth
        changed = np.count_nonzero(slopes[~has_failed]) / np.count_nonzero(~has_failed)
        if not changed or (changed < self.changed / 2 and width < self.changed_width):
            self.scale = self.finest = self.widest = min(math.sqrt(width), _WIDEST)
            self.is_tested, self.is_smooth, self.changed = True, False, 0.0
            return None
        if changed > self.changed:
            self.changed, self.changed_width = changed, width
        if not self.is_tested and not has_failed.any() and np.isfinite(rises[-1]).all():
            self.is_smooth = _is_linear(moves[-1][:, None] * slopes, rises[-1], point)
            self.is_tested = True
        return slopes

    def central_probes(self, genome: Floats) -> Floats:
        """Return a probe above each gene and then one below, wide enough for few digits."""
        widths = np.diag(self._widths(genome, max(_WIDE, self.finest)))
        return self.moved(genome, np.vstack([widths, -widths]))

    def central_slopes(self, point: Readings, probes: Readings) -> Floats:
        """Return a row of the residuals' slopes for each gene. A side that failed is left out."""
        has_failed = ~np.isfinite(probes.residuals).all(axis=1, keepdims=True)
        moves = np.where(has_failed, 0.0, self.moves(point.genomes[0], probes.genomes))
        above, below = np.split(np.where(has_failed, point.residuals, probes.residuals), 2)
        return np.asarray((above - below) / abs(moves).sum(axis=0)[:, None])

    def _widths(self, genome: Floats, share: float) -> Floats:
        least = 64 * np.spacing(abs(genome[self.genes])) / self.units
        return np.maximum(share * self.sizes(genome), least)


def _is_linear(terms: Floats, rises: Floats, point: Readings) -> bool:
    """Tell whether the outputs rose by the sum of `terms`, which has a row for each gene."""
    errors, sizes = abs(rises - terms.sum(axis=0)), abs(terms).sum(axis=0)
    if count := point.residuals.shape[1]:
        # Residuals are judged together, and in place of their sum of squares.
        errors, sizes = (np.append(each[1:-count], norm(each[-count:])) for each in (errors, sizes))
    return bool(sizes.any() and (errors <= _TEST_ERROR * sizes).all())
