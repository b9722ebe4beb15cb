"""What a master remembers of the points that have been evaluated, whichever island asked."""

from collections import OrderedDict
from hashlib import blake2b
from typing import TypeAlias

import numpy as np

from pga.core.arrays import Array
from pga.core.outputs import take
from pga.core.population import Population
from pga.scheduling.cache import CacheEntry
from pga.spaces.space import Space

#: The most bytes that a master spends on its run's own evaluations: about 200,000 plain values.
MEMORY_LIMIT = 64 * 2**20
# What Python needs for an entry with its key, and for each output, besides the numbers.
_ENTRY_BYTES, _OUTPUT_BYTES = 320, 150
# These may be the fault of the machine, through its load or its memory, and not of the genome.
_TRIED_AGAIN = ("timeout", "crash")

#: A 128-bit hash of a point as the objective gets it.
PointKey: TypeAlias = bytes


def point_keys(space: Space, genomes: Array) -> list[PointKey]:
    """Return keys that are equal for genomes that the objective cannot tell apart.

    Named parameters are decoded first, since several genomes may round to the same values.
    """
    if space.kind == "mixed":
        points = (repr(space.plain(genome)).encode() for genome in genomes)
    else:
        points = (genome.tobytes() for genome in genomes)
    return [blake2b(point, digest_size=16).digest() for point in points]


class KnownPoints:
    """The results of evaluations by their points. The least recently used are forgotten first.

    Those of the `prior`, whose traits are its outputs, are never forgotten: the objective might
    give other values, and the run's result must not depend on how much fits into memory.
    """

    def __init__(
        self, space: Space, prior: Population | None = None, limit: int = MEMORY_LIMIT
    ) -> None:
        self.space, self.prior, self.limit = space, prior, limit
        self._prior_rows = (
            {key: row for row, key in enumerate(point_keys(space, prior.genomes))} if prior else {}
        )
        self._entries: OrderedDict[PointKey, CacheEntry] = OrderedDict()
        self._bytes = 0

    def __contains__(self, key: PointKey) -> bool:
        return key in self._entries or key in self._prior_rows

    def get(self, key: PointKey) -> CacheEntry | None:
        if self.prior and (row := self._prior_rows.get(key)) is not None:
            return CacheEntry(self.prior.fitness[row], None, take(self.prior.traits, row))
        if entry := self._entries.get(key):
            self._entries.move_to_end(key)
        return entry

    def add(self, key: PointKey, entry: CacheEntry) -> None:
        """Remember a result, unless it is a failure that another try might not repeat."""
        failure = entry.failure
        if key in self or (failure and (failure.is_fatal or failure.cause in _TRIED_AGAIN)):
            return
        self._entries[key] = entry
        self._bytes += _bytes_of(entry)
        while self._bytes > self.limit:
            self._bytes -= _bytes_of(self._entries.popitem(last=False)[1])


def _bytes_of(entry: CacheEntry) -> int:
    outputs = sum(_OUTPUT_BYTES + 8 * np.size(each) for each in entry.outputs.values())
    return _ENTRY_BYTES + outputs + (len(entry.failure.message) if entry.failure else 0)
