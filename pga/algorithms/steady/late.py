"""Makes the batch that an algorithm's `tell` expects out of offspring that earlier states bred.

Each offspring carries two traits from its birth. Its `ORIGIN` says which member bred it, in which
of that member's epochs, and in which row of the batch. Its `SAMPLE` is where a normal distribution
put it, before it was rounded or moved into the bounds, and how far outside them that was. In a
discrete space a third, its `TRIAL`, says which neighbouring value it was given, if any.
"""

from typing import NamedTuple, cast

import numpy as np

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.algorithms.continuous.distribution import Distribution
from pga.algorithms.continuous.margin import NO_TRIAL
from pga.core.arrays import Arrays, Floats, Ints, nest, unnest
from pga.core.outputs import Outputs, put, unnamed
from pga.core.population import Population
from pga.operators.gaussian import clip_injected
from pga.spaces.box import Box

ORIGIN, SAMPLE, TRIAL = "origin", "sample", "trial"

# An offspring that fails changes nothing in these, so a row that has no offspring can count as one.
ELITIST_KINDS = "de", "nsga2"
_SAMPLING_KINDS = "model-cmaes", "cmaes", "csa-es"
#: This learns from any number of any genomes.
ANY_BATCH_KIND = "model-moea"
#: The algorithms that can learn from offspring that an earlier state of theirs bred.
LATE_KINDS = *_SAMPLING_KINDS, *ELITIST_KINDS, ANY_BATCH_KIND


class Generation(NamedTuple):
    """The arguments of a `tell`."""

    batch: Batch
    fitness: Floats
    outputs: Outputs


def takes_late_offspring(algorithm: Algorithm) -> bool:
    return algorithm.kind in LATE_KINDS


def sample_traits(algorithm: Algorithm, state: State | None, batch: Batch) -> Arrays:
    """Return the traits `SAMPLE` and `TRIAL` of a batch that `state` has bred, if it has them."""
    drawn = _drawn(batch)
    if state is None or not _samples(algorithm) or "steps" not in drawn:
        return {}
    points = Distribution.of(state.memory).points_at(_sampled_box(state, drawn), drawn["steps"])
    samples = np.full((len(batch.genomes), points.shape[1] + 1), np.nan)
    samples[: len(points)] = np.column_stack([points, drawn["violations"]])
    if "trials" not in drawn:
        return {SAMPLE: samples}
    trials = np.full(len(samples), float(NO_TRIAL))
    trials[: len(points)] = drawn["trials"]
    return {SAMPLE: samples, TRIAL: trials}


def answers_to(asked: Batch, offspring: Population) -> Ints:
    """Return the rows of the offspring that are genomes of `asked` in their own places, each once.

    Others come from a resume that has not gone through the same states, as with other migrants.
    """
    places, rows = _places(offspring), np.arange(len(offspring))
    rows = rows[np.isin(places, asked.fresh)]
    rows = rows[(asked.genomes[places[rows]] == offspring.genomes[rows]).all(axis=1)]
    return rows[np.unique(places[rows], return_index=True)[1]]


def as_generation(
    algorithm: Algorithm, state: State | None, asked: Batch, offspring: Population
) -> Generation:
    """Put evaluated offspring in the place of those that `state` would breed now, in `asked`."""
    if state and _samples(algorithm) and "restart" not in asked.memory:
        return _as_samples(state, asked, offspring)
    if algorithm.kind == ANY_BATCH_KIND:
        batch = Batch(offspring.genomes, memory=asked.memory)
        return Generation(batch, offspring.fitness, unnamed(offspring.traits))
    count = len(asked.genomes)
    rows = _rows_for(_places(offspring), count)
    fitness = np.full((count, *offspring.fitness.shape[1:]), np.nan)
    if asked.inherited is not None and not takes_late_offspring(algorithm):
        fitness[:] = asked.inherited
    outputs: Outputs = {}
    asked.genomes = asked.genomes.copy()
    asked.genomes[rows], fitness[rows] = offspring.genomes, offspring.fitness
    put(outputs, count, rows, unnamed(offspring.traits))
    return Generation(asked, fitness, outputs)


def _places(offspring: Population) -> Ints:
    """Return the row of its member's batch that each offspring was bred in."""
    return offspring.traits[ORIGIN][:, 2].astype(np.int64)


def _samples(algorithm: Algorithm) -> bool:
    return algorithm.kind in _SAMPLING_KINDS


def _drawn(batch: Batch) -> Arrays:
    """Return what a distribution has noted of the samples in a batch."""
    return unnest("samples", batch.memory) or batch.memory


def _sampled_box(state: State, drawn: Arrays) -> Box:
    """Return the space as the distribution sees it. Without a margin, all its genes are reals."""
    space = cast(Box, state.space)
    return space if "trials" in drawn else space.as_reals


def _as_samples(state: State, asked: Batch, offspring: Population) -> Generation:
    """Express offspring as samples of the present distribution.

    A step that is too long for that is shortened, as the step to a migrant is.
    """
    space, distribution = _sampled_box(state, drawn := _drawn(asked)), Distribution.of(state.memory)
    points, violations = offspring.genomes.astype(float), np.zeros(len(offspring))
    if SAMPLE in offspring.traits:
        rows = np.flatnonzero(~np.isnan(offspring.traits[SAMPLE][:, 0]))
        samples = offspring.traits[SAMPLE][rows]
        points[rows], violations[rows] = space.full_genomes(samples[:, :-1].copy()), samples[:, -1]
        points[:, space.unordered] = offspring.genomes[:, space.unordered]
    steps = distribution.steps_to(space, points)
    normals = clip_injected(steps, distribution.factor)
    memory = {"steps": steps, "normals": normals, "violations": violations}
    memory |= {"genomes": offspring.genomes} if space.is_discrete else {}
    if "trials" in drawn:
        trials = offspring.traits.get(TRIAL, np.full(len(offspring), np.nan))
        memory["trials"] = np.nan_to_num(trials, nan=NO_TRIAL).astype(np.int64)
    if "samples/steps" in asked.memory:
        memory = asked.memory | nest("samples", memory)
    batch = Batch(offspring.genomes, memory=memory)
    return Generation(batch, offspring.fitness, unnamed(offspring.traits))


def _rows_for(wanted: Ints, count: int) -> Ints:
    """Give each offspring the row that it was bred for or, if that is taken, a free one."""
    is_own = np.zeros(len(wanted), bool)
    is_own[np.unique(wanted, return_index=True)[1]] = True
    is_own &= wanted < count
    rows = wanted.copy()
    rows[~is_own] = np.setdiff1d(np.arange(count), wanted[is_own])[: np.count_nonzero(~is_own)]
    return rows
