"""A categorical distribution for each unordered gene, beside the normal one of the other genes.

As in Hamano and others' CatCMA, both follow the natural gradient from the same ranking. The
probabilities are a matrix in the shape of `Box.choices`. They do not include the margin, so a
choice that keeps losing is dropped, and is then tried only through its margin.
"""

import numpy as np

from pga.core.arrays import Array, Floats
from pga.core.random import Key
from pga.spaces.box import Box

# A choice is dropped when its probability has fallen to this share of the first.
_DROPPED = 0.05
# The rate of learning is about this many times the parents over the free probabilities. It is at
# most the second number, so that a few lucky samples cannot decide a choice.
_SPEED, _FASTEST = 2.0, 0.4
# The weight of a first genome's choice, where all choices together have 1 to begin with.
_FAVOUR = 0.5


def uniform(space: Box) -> Floats:
    """Return the probabilities with which all choices of a gene are equally likely."""
    return space.choices / space.choices.sum(axis=1, keepdims=True)


def first(space: Box, genome: Floats) -> Floats:
    """Return the probabilities of a search that begins at a genome, whose choices they favour."""
    weights = uniform(space) + _FAVOUR * (genome[space.unordered, None] == _columns(space))
    return weights / weights.sum(axis=1, keepdims=True)


def draw(probabilities: Floats, count: int, key: Key) -> Array:
    """Draw a row of choices for each of `count` genomes."""
    sums = probabilities.cumsum(axis=1)
    draws = key.uniform(count * len(sums)).reshape(count, len(sums), 1)
    return (sums <= draws * sums[:, -1:]).sum(axis=2)


def offsets(space: Box, probabilities: Floats, genomes: Array) -> Floats:
    """Return for each genome the matrix of its choices less the probabilities: 0 if inactive."""
    is_taken = genomes[:, space.unordered, None] == _columns(space)
    return (is_taken - probabilities) * space.active(genomes)[:, space.unordered, None]


def adapted(space: Box, probabilities: Floats, parents: Array, weights: Floats) -> Floats:
    """Return the probabilities after a step towards the weighted choices of the parents.

    The parents are genomes, from the best on. An inactive gene of theirs teaches nothing.
    """
    mu_eff, freedoms = 1 / (weights * weights).sum(), space.choices.sum() - len(probabilities)
    rate = min(_SPEED * mu_eff / (mu_eff + freedoms), _FASTEST)
    steps = offsets(space, probabilities, parents)
    # A dropped choice that beats all samples takes all of its gene's probability at once.
    is_revived = (steps[0] == 1).any(axis=1, keepdims=True)
    gradient = (weights[:, None, None] * steps).sum(axis=0)
    result = probabilities + np.where(is_revived, steps[0], rate * gradient)
    result[result < _DROPPED * uniform(space)] = 0.0
    return result / result.sum(axis=1, keepdims=True)


def _columns(space: Box) -> Array:
    return np.arange(space.choices.shape[1])
