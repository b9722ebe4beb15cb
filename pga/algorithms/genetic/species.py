"""Divides neural networks into species, by the compatibility distance of NEAT."""

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.kernels.kernel import inline, kernel, no_alloc

# What a mean difference of 1 between the weights counts, where a link of only one network counts 1.
_WEIGHT_FACTOR = 0.4
# Without this limit, the growing weights of saturated nodes would outweigh all structure.
_LARGEST_DIFFERENCE = 3.0


def species_of(networks: Floats, order: Ints, representatives: Floats, threshold: float) -> Ints:
    """Return the number of the species of each row in `order`.

    A network joins the first species whose representative is nearer than `threshold`. If there is
    none, it founds and represents a new one, whose number follows the others.
    """
    species = np.empty_like(order)
    _assign(species, np.empty_like(order), networks, order, representatives, threshold)
    return species


@inline
def _is_compatible(one: Floats, other: Floats, threshold: float) -> bool:
    """Tell whether two networks' distance is below `threshold`.

    The distance counts the links that only one has, and has a term for the weights of the others.
    """
    size, i, j, matches, difference = len(one) // 2, 0, 0, 0, 0.0
    while i + j - 2 * matches < threshold:
        link = one[size + i] if i < size and one[size + i] else np.inf
        others = other[size + j] if j < size and other[size + j] else np.inf
        if link == others:
            if link == np.inf:
                break
            matches += 1
            difference += min(abs(one[i] - other[j]), _LARGEST_DIFFERENCE)
        i, j = i + (link <= others), j + (not link < others)
    return i + j - 2 * matches + _WEIGHT_FACTOR * difference / max(matches, 1) < threshold


@no_alloc
@kernel
def _assign(
    species: Ints, founders: Ints, networks: Floats, order: Ints, known: Floats, threshold: float
) -> None:
    """Fill in `species`, and the row of each new species' founder in `founders`."""
    count = len(known)
    for place in range(len(order)):
        number = 0
        while number < count:
            new = number - len(known)
            representative = known[number] if new < 0 else networks[founders[new]]
            if _is_compatible(networks[order[place]], representative, threshold):
                break
            number += 1
        if number == count:
            founders[count - len(known)], count = order[place], count + 1
        species[place] = number
