"""A categorical distribution for each unordered gene, beside the normal one of the other genes.

As in Hamano and others' CatCMA, both follow the natural gradient from the same ranking. The
probabilities are one vector, in the order of the columns of `Box.indicators`. They do not include
the margin, so a choice that keeps losing is dropped, and is then tried only as a mutation.
"""

import numpy as np

from pga.core.arrays import Array, Floats, Ints
from pga.core.random import Key
from pga.spaces.box import Box

# A choice is dropped when its probability has fallen to this share of the first.
_DROPPED = 0.05
# The fastest rate of learning, at which a few lucky samples cannot yet decide a choice.
_FASTEST = 0.3


def uniform(space: Box) -> Floats:
    """Return the probabilities with which all choices of a gene are equally likely."""
    counts = _counts(space)
    return np.repeat(1 / counts, counts)


def draw(space: Box, probabilities: Floats, count: int, key: Key) -> Floats:
    """Draw a row of choices for each of `count` genomes."""
    draws = key.uniform(count * len(space.unordered)).reshape(-1, count)
    sums = map(np.cumsum, _by_gene(space, probabilities))
    choices = [
        each.searchsorted(u * each[-1], "right") for each, u in zip(sums, draws, strict=True)
    ]
    return np.array(choices, float).T


def likeliest(space: Box, probabilities: Floats) -> Floats:
    """Return each gene's most probable choice."""
    return np.array([each.argmax() for each in _by_gene(space, probabilities)], float)


def offsets(space: Box, probabilities: Floats, genomes: Array) -> Floats:
    """Return the genomes' indicators less their probabilities, or 0 where a gene is inactive."""
    is_active = np.repeat(space.active(genomes)[:, space.unordered], _counts(space), axis=1)
    return (space.indicators(genomes) - probabilities) * is_active


def adapted(space: Box, probabilities: Floats, parents: Array, weights: Floats) -> Floats:
    """Return the probabilities after a step towards the weighted choices of the parents.

    The parents are genomes, from the best on. An inactive gene of theirs teaches nothing.
    """
    counts, mu_eff = _counts(space), 1 / (weights * weights).sum()
    steps = offsets(space, probabilities, parents)
    rate = min(mu_eff / (mu_eff + (counts - 1).sum()), _FASTEST)
    # A dropped choice that beats all samples gets half of its gene's probability at once.
    is_revived = _sums(space, (steps[0] == 1) * 1.0) > 0
    result = probabilities + np.where(
        is_revived, steps[0] / 2, rate * (weights[:, None] * steps).sum(axis=0)
    )
    result[result < _DROPPED * uniform(space)] = 0.0
    return result / _sums(space, result)


def _counts(space: Box) -> Ints:
    return space.highs[space.unordered].astype(np.int64) + 1


def _by_gene(space: Box, values: Floats) -> list[Floats]:
    return np.split(values, _counts(space).cumsum()[:-1])


def _sums(space: Box, values: Floats) -> Floats:
    """Return for each choice the sum of `values` over all choices of its gene."""
    counts = _counts(space)
    return np.repeat(np.add.reduceat(values, counts.cumsum() - counts), counts)
