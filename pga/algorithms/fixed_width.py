"""Cuts a portfolio's joined batches to a multiple of a width, so that no worker idles.

The cut may fall inside one member's part. The fitness of that part's first rows is then carried
over to the next generation, which asks the member for the same batch again and evaluates the rest.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.core.arrays import Arrays, Floats, nest, unnest
from pga.core.outputs import Outputs, join, take
from pga.core.random import Key


class CarriedPart(NamedTuple):
    """A member's batch of which only the first rows have been evaluated."""

    number: int
    #: The key that gives the same batch again.
    key: Key
    fitness: Floats
    outputs: Outputs

    @classmethod
    def of(cls, memory: Arrays) -> Self | None:
        if "carried/member" not in memory:
            return None
        arrays = unnest("carried", memory)
        return cls(
            int(arrays["member"]),
            Key(int(arrays["key"])),
            arrays["fitness"],
            unnest("outputs", arrays),
        )

    def to_arrays(self) -> Arrays:
        place = {"member": np.array(self.number), "key": np.array(self.key.value)}
        return nest("carried", place | {"fitness": self.fitness} | nest("outputs", self.outputs))


def cut_to_width(
    joined: Batch, width: int, keys: Mapping[int, Key], carried: CarriedPart | None
) -> Batch:
    """Return the rows of a joined batch that follow the carried ones and fill whole widths.

    `keys` are those that its parts were asked with. The carried part, if any, is the first.
    """
    start = len(carried.fitness) if carried else 0
    fresh = joined.fresh[joined.fresh >= start]
    wanted = max(len(fresh) // width, 1) * width
    rows = slice(start, fresh[wanted] if wanted < len(fresh) else None)
    inherited = None if joined.inherited is None else joined.inherited[rows]
    batch = Batch(joined.genomes[rows], inherited=inherited)
    if joined.skipped is not None:
        batch.skip(joined.skipped[rows])
    batch.parts = joined.parts
    batch.memory = {"keys": np.array([keys[number].value for number in joined.parts])}
    return batch


def finished_parts(
    batch: Batch, fitness: Floats, carried: CarriedPart | None
) -> tuple[dict[int, Batch], Floats, Outputs, CarriedPart | None]:
    """Return the parts that a cut batch completes, their results, and the part to carry over."""
    known, outputs = fitness, batch.outputs
    if carried:
        known = np.concatenate([carried.fitness, fitness])
        outputs = join([carried.outputs, outputs], [len(carried.fitness), len(fitness)])
    finished, start = dict[int, Batch](), 0
    for (number, part), key in zip(batch.parts.items(), batch.memory["keys"].tolist(), strict=True):
        if start + len(part.slots) > len(known):
            rest = CarriedPart(number, Key(key), known[start:], take(outputs, slice(start, None)))
            return finished, known[:start], outputs, rest if start < len(known) else None
        finished[number], start = part, start + len(part.slots)
    return finished, known, outputs, None
