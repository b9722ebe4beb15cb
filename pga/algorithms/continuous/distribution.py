"""The search distribution of CMA-ES, for genes of all kinds.

For real genes it is the `Normal` distribution. Whole numbers and ordered choices are drawn from
that too, and are then rounded and given a margin (margin.py). Unordered choices have a
categorical distribution (categorical.py), and only hold a place in the normal one.
"""

from typing import Self

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.algorithms.continuous import categorical, margin
from pga.algorithms.continuous.normal import Adaptation, Normal
from pga.core.arrays import Array, Arrays, Bools, Floats, Ints
from pga.core.random import Key, Purpose
from pga.operators import gaussian
from pga.spaces.bounds import GeneType
from pga.spaces.box import Box

__all__ = ["Adaptation", "Distribution"]

# To a model, a choice is this many standard deviations long or, once it has been dropped, this
# share of a range. A narrow search then no longer counts it as near.
_CHOICE_LENGTH, _DROPPED_CHOICE_LENGTH = 1.0, 0.3


class Distribution(Normal):
    """A distribution over the free genes of any box."""

    __slots__ = ()

    def sample(self, space: Box, count: int, key: Key) -> Batch:
        """Draw offspring.

        In a discrete space the batch's memory also has their "genomes", and in "trials" the
        neighbouring value that each tries, if any.
        """
        if not space.is_discrete:
            return super().sample(space, count, key)
        points, memory = self._draw(space, count, key, space.rounded)
        values = margin.neighbours(
            space, self.centre(space), self._settled(space), self._probabilities(space)
        )
        trials = margin.draw_trials(
            space, self._margins(space), values, count, key.at(Purpose.MUTATE)
        )
        rows = np.flatnonzero(trials != margin.NO_TRIAL)
        points[rows, trials[rows] // values.shape[1]] = values.take(trials[rows])
        batch = Batch(points.astype(space.dtype))
        space.repair(batch.genomes, batch.slots, key)
        batch.memory = memory | {"genomes": batch.genomes, "trials": trials}
        return batch

    def sample_relaxed(self, space: Box, count: int, key: Key) -> Batch:
        """Draw offspring for a model to rank. They may not be points of a discrete space.

        A model is smooth between a gene's values, so the genes are not rounded, and the covariance
        learns the shape of a valley that rounding would make rugged. A settled gene keeps its
        value, since the model knows no other.
        """
        if not space.is_discrete:
            return super().sample(space, count, key)
        settled = np.flatnonzero(self._settled(space))
        points, memory = self._draw(space, count, key, settled)
        points[:, settled] = self.centre(space)[settled]
        batch = Batch(points.astype(space.dtype))
        space.repair(batch.genomes, batch.slots, key)
        is_relaxed = space.active(points) & (space.gene_types != GeneType.REAL)
        batch.genomes = np.where(is_relaxed, np.clip(points, *space.limits), batch.genomes)
        batch.memory = memory | {"genomes": batch.genomes}
        return batch

    def centre(self, space: Box) -> Floats:
        """Return the likeliest value of each gene, active or not."""
        mean = self.points_at(space, np.zeros((1, len(self.mean))))
        return space.on_grid(space.full_genomes(mean))[0]

    def adapted(
        self,
        space: Box,
        samples: Arrays,
        order: Ints,
        age: int,
        adaptation: Adaptation = "active",
        injected: Floats | None = None,
    ) -> tuple[Self, bool]:
        """Adapt the ordered genes' normal distribution, the probabilities and the margins."""
        if not space.is_discrete:
            return super().adapted(space, samples, order, age, adaptation, injected)
        genomes, sampled = samples["genomes"], len(samples["genomes"])
        genomes = genomes if injected is None else np.vstack([genomes, injected])
        result, is_sound = self, True
        if len(space.ordered):
            places = space.free.searchsorted(space.ordered)
            own = samples | {name: samples[name].take(places, 1) for name in ("steps", "normals")}
            mean = space.full_genomes(self.mean[None])
            others = np.where(space.active(genomes[sampled:]), genomes[sampled:], mean)
            part, is_sound = self._part(places).adapted(
                space.relaxed, own, order, age, adaptation, others.take(space.ordered, 1)
            )
            result = self._with_part(places, part)._following(space, self, genomes[order[0]])
        probabilities, margins = self._probabilities(space), self._margins(space)
        if len(space.unordered):
            weights = gaussian.rates_for(len(self.mean), sampled, False, False)[0][: sampled // 2]
            parents = genomes[order[: len(weights)]]
            probabilities = categorical.adapted(space, probabilities, parents, weights)
        if (trials := samples.get("trials")) is not None:
            winner = trials[order[0]] if order[0] < sampled else margin.NO_TRIAL
            margins = margin.after_trials(margins, trials, winner)
        return result._replace(probabilities=probabilities, margins=margins), is_sound

    def points_at(self, space: Box, steps: Floats) -> Floats:
        """Return unrounded points, in which each unordered gene has its likeliest choice."""
        points = super().points_at(space, steps)
        if space.is_discrete and len(space.unordered):
            likeliest = self._probabilities(space).argmax(axis=1)
            points[:, space.free.searchsorted(space.unordered)] = likeliest
        return points

    def steps_to(self, space: Box, genomes: Floats) -> Floats:
        """Return the steps to these genomes, which are 0 in unordered and inactive genes."""
        steps = super().steps_to(space, genomes)
        if space.is_discrete:
            steps *= space.free_genes(space.active(genomes))
            steps[:, space.free.searchsorted(space.unordered)] = 0.0
        return steps

    def normals_of(self, space: Box, genomes: Floats) -> Floats:
        """Return a model's inputs: standard normal coordinates, and then one for each choice."""
        normals = super().normals_of(space, genomes)
        if not space.is_discrete or not len(space.unordered):
            return normals
        probabilities = self._probabilities(space)
        far = max(_DROPPED_CHOICE_LENGTH / self._usual_deviation(), _CHOICE_LENGTH)
        offsets = categorical.offsets(space, probabilities, genomes)
        offsets *= np.where(probabilities, _CHOICE_LENGTH, far)
        return np.hstack([normals, offsets[:, space.choices]])

    def rounded(self, space: Box, points: Floats, genes: Ints | None = None) -> Floats:
        """Round the rounded genes of whole points, or only `genes`, and let the others follow."""
        genes = space.rounded if genes is None else genes
        points = points.copy()
        if len(self.covariance) == 1 or not len(genes):
            points[:, genes] = space.on_grid(points)[:, genes]
            return points
        # The genes that are the most certain go first.
        places = space.free.searchsorted(genes)
        scales = self.sigma * space.free_genes(space.spans)
        places = places[(self.deviations() * scales)[places].argsort(kind="stable")]
        is_log = space.free_genes(space.gene_types) == GeneType.LOG_WHOLE
        free, limits = space.free_genes(points), space.free_genes(space.limits)
        margin.round_in_turn(free, places, is_log, limits, self.covariance, scales)
        return space.full_genomes(free)

    def _draw(self, space: Box, count: int, key: Key, rounded: Ints) -> tuple[Floats, Arrays]:
        """Return unrepaired points with these genes rounded, and what `adapted` needs of them."""
        normals = key.normal(count, len(self.mean))
        steps = gaussian.correlated_steps(normals, self.factor)
        drawn = space.full_genomes(self.points_at(space, steps))
        points = self.rounded(space, drawn, rounded)
        if len(space.unordered):
            choices = self._probabilities(space), count, key.at(Purpose.SAMPLE)
            points[:, space.unordered] = categorical.draw(*choices)
        # A whole gene's first and last value reach half a gap beyond its bounds.
        reach = 0.5 * space.is_whole
        drawn[:, space.continuous] = points[:, space.continuous]
        violations = gaussian.bound_violations(drawn, space.lows - reach, space.highs + reach)
        return points, {"steps": steps, "normals": normals, "violations": violations}

    def _usual_deviation(self) -> float:
        return np.sort(self.deviations()).item(len(self.mean) // 2)

    def _probabilities(self, space: Box) -> Floats:
        if self.probabilities.ndim == 2:
            return self.probabilities
        return categorical.first(space, space.full_genomes(self.mean[None])[0])

    def _margins(self, space: Box) -> Floats:
        return self.margins if len(self.margins) else margin.first_margins(space)

    def _settled(self, space: Box) -> Bools:
        deviations = np.zeros(space.width)
        deviations[space.free] = self.deviations()
        return margin.settled(
            space, space.full_genomes(self.mean[None])[0], deviations * space.spans
        )

    def _part(self, places: Ints) -> Self:
        """Return the normal distribution of some genes, which are independent of the others."""
        block = np.ix_(places if len(self.covariance) > 1 else np.arange(1), places)
        matrices = self.covariance[block], self.factor[block]
        return type(self)(self.mean[places], self.sigma, *matrices, self.paths.take(places, 1))

    def _with_part(self, places: Ints, part: Self) -> Self:
        """Undo `_part`. The other genes get the median deviation, to shrink along with these."""
        if len(places) == len(self.mean):
            return part
        is_diagonal, usual = len(self.covariance) == 1, part._usual_deviation() / part.sigma
        whole = self.around(self.mean, 1.0, is_diagonal)
        covariance, factor = usual * usual * whole.covariance, usual * whole.factor
        block = np.ix_(np.arange(1) if is_diagonal else places, places)
        covariance[block], factor[block] = part.covariance, part.factor
        whole.mean[places], whole.paths[:, places] = part.mean, part.paths
        return whole._replace(sigma=part.sigma, covariance=covariance, factor=factor)

    def _following(self, space: Box, before: Self, best: Array) -> Self:
        """Put the mean of each settled gene on its value, or follow a `best` genome that left one.

        The search then moves to that genome, and is stretched along the step that led there.
        """
        is_active, was = space.active(best[None])[0], space.full_genomes(before.mean[None])
        mean = space.full_genomes(self.mean[None])
        has_left = before._settled(space) & is_active & (best != space.on_grid(was)[0])
        if not has_left.any():
            mean = self.rounded(space, mean, np.flatnonzero(self._settled(space)))
            return self._replace(mean=space.free_genes(mean[0]))
        step = self.steps_to(space, best[None])[0] / 2
        stretch = step * step if len(self.covariance) == 1 else np.outer(step, step)
        covariance, paths = self.covariance + stretch, np.zeros(self.paths.shape)
        factor, sigma, _ = gaussian.factorise(covariance, paths[1], float(self.sigma))
        mean = space.free_genes(np.where(is_active, best, mean[0]))
        return type(self)(mean, np.array(sigma), covariance, factor, paths)
