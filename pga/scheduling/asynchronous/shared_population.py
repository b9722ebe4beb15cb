"""A population that changes one individual at a time, in memory that several ranks may share.

Each row has a version, which is odd while the row is being written. A reader copies a genome and
its fitness, and keeps the copy only if the version was even and has not moved. So a fitness always
belongs to its genome, and no reader ever waits: it draws another tournament instead.
"""

from enum import IntEnum

import numpy as np

from pga.core.arrays import Array, Floats, Ints
from pga.core.kernels.atomic import fenced_load, fetch_and_add, swap_if
from pga.core.kernels.kernel import inline, kernel
from pga.core.ordering import is_better
from pga.core.random import Purpose, stream
from pga.operators.elimination import draw_entrants, put_losers_last
from pga.spaces.space import Space

_TOURNAMENTS_TRIED = 32


class SharedCounter(IntEnum):
    """Indices into a shared population's counts. The first six are two triples.

    Each triple is the number started, its limit, and the number finished.
    """

    BIRTHS, BIRTH_LIMIT, BIRTHS_DONE = 0, 1, 2
    EVALUATIONS, EVALUATION_LIMIT, EVALUATIONS_DONE = 3, 4, 5
    #: The finished evaluations of which the master is sent no record.
    UNREPORTED = 6
    NANOSECONDS = 7
    #: 1 while the master wants a record of every evaluation.
    REPORTS_ALL = 8
    #: The evaluations that this launch has taken from the journal.
    JOURNALED = 9


class SharedPopulation:
    """Views of counters, row versions, claims, fitness and genomes in one block of memory."""

    def __init__(self, memory: Array, size: int, space: Space) -> None:
        words = memory[: 8 * (len(SharedCounter) + 3 * size)].view(np.int64)
        self.counts, rows = (
            words[: len(SharedCounter)],
            words[len(SharedCounter) :].reshape(3, size),
        )
        self.versions, self.claims, self.fitness = rows[0], rows[1], rows[2].view(np.float64)
        genes = memory[words.nbytes :].view(space.dtype)
        self.genomes = genes[: size * space.width].reshape(size, space.width)

    @staticmethod
    def bytes_needed(size: int, space: Space) -> int:
        """Return the block's size in whole cache lines, so that no two islands share one."""
        needed = 8 * (len(SharedCounter) + 3 * size) + size * space.width * space.dtype().itemsize
        return needed + -needed % 64

    def hold_tournament(
        self, size: int, losers: int, is_locking: bool, key: int
    ) -> tuple[Array, Floats, list[tuple[int, int]]] | None:
        """Return two parents, their fitness, and each loser's row and version.

        Returns None if the rows are busy. With `is_locking` the losers are claimed, so that no
        other tournament has them until `release`.
        """
        parents, fitness = np.empty((2, self.genomes.shape[1]), self.genomes.dtype), np.empty(2)
        entrants, seen = np.empty(size, np.int64), np.empty(len(self.versions), np.int64)
        rows = (self.genomes, self.fitness, self.versions, self.claims)
        if not _tournament(*rows, entrants, seen, losers, is_locking, key, parents, fitness):
            return None
        return parents, fitness, [(row, seen.item(row)) for row in entrants[-losers:].tolist()]

    def replace(self, row: int, version: int, genome: Array, fitness: float) -> None:
        """Put an individual in `row`. If another got there since `version`, the better stays."""
        _write(self.genomes, self.fitness, self.versions, row, version, genome, fitness)

    def release(self, row: int) -> None:
        self.claims[row] = 0

    def copy(self, before: Array, fitness_before: Floats) -> tuple[Array, Floats, Ints]:
        """Copy all rows and their versions. A row that is being written is taken from `before`."""
        genomes, fitness = np.empty_like(self.genomes), np.empty_like(self.fitness)
        seen = np.empty_like(self.versions)
        _copy(self.genomes, self.fitness, self.versions, genomes, fitness, seen)
        torn = seen < 0
        genomes[torn], fitness[torn] = before[torn], fitness_before[torn]
        return genomes, fitness, seen

    def begin(self, is_evaluated: bool) -> bool:
        """Count a birth as started, if the limits allow it. Returns whether they do."""
        return _begin(self.counts, is_evaluated)

    def end(self, is_evaluated: bool, is_reported: bool, seconds: float) -> None:
        """Count a birth as finished."""
        _end(self.counts, is_evaluated, is_reported, int(seconds * 1e9))

    def count_earlier(self, evaluations: int, least_births: int) -> None:
        """Count births of an earlier launch as finished. No rank may be breeding meanwhile."""
        births = max(self.counts.item(SharedCounter.BIRTHS) + evaluations, least_births)
        self.counts[[SharedCounter.BIRTHS, SharedCounter.BIRTHS_DONE]] = births
        self.counts[[SharedCounter.EVALUATIONS, SharedCounter.EVALUATIONS_DONE]] += evaluations
        self.counts[SharedCounter.JOURNALED] += evaluations


@inline
def _read(genomes: Array, fitness: Floats, row: int, into: Array, values: Floats, at: int) -> None:
    values[at] = fitness[row]
    for j in range(genomes.shape[1]):
        into[at, j] = genomes[row, j]


@kernel
def _tournament(
    genomes: Array,
    fitness: Floats,
    versions: Ints,
    claims: Ints,
    entrants: Ints,
    seen: Ints,
    losers: int,
    is_locking: bool,
    key: int,
    parents: Array,
    parent_fitness: Floats,
) -> bool:
    """Draw tournaments until one is read consistently and, if locking, its losers are claimed."""
    first_loser = len(entrants) - losers
    for attempt in range(_TOURNAMENTS_TRIED):
        draw_entrants(entrants, len(fitness), stream(key, attempt, Purpose.SELECT))
        for row in entrants:
            seen[row] = fenced_load(versions, row)
        put_losers_last(entrants, fitness, losers)
        for k in range(2):
            _read(genomes, fitness, entrants[k], parents, parent_fitness, k)
        is_whole = True
        for row in entrants:
            is_whole &= seen[row] % 2 == 0 and fenced_load(versions, row) == seen[row]
        claimed = first_loser
        while is_whole and is_locking and claimed < len(entrants):
            is_whole = swap_if(claims, entrants[claimed], 0, 1) == 0
            claimed += is_whole
        if is_whole:
            return True
        for k in range(first_loser, claimed):
            fetch_and_add(claims, entrants[k], -1)
    return False


@kernel
def _write(
    genomes: Array,
    fitness: Floats,
    versions: Ints,
    row: int,
    seen: int,
    genome: Array,
    value: float,
) -> None:
    while True:  # only ever for as long as another rank takes to copy one genome
        version = fenced_load(versions, row)
        if version % 2 == 0 and swap_if(versions, row, version, version + 1) == version:
            break
    if version == seen or is_better(value, fitness[row]):
        fitness[row] = value
        for j in range(len(genome)):
            genomes[row, j] = genome[j]
    fetch_and_add(versions, row, 1)


@kernel
def _copy(
    genomes: Array, fitness: Floats, versions: Ints, into: Array, values: Floats, seen: Ints
) -> None:
    for row in range(len(fitness)):
        version = fenced_load(versions, row)
        _read(genomes, fitness, row, into, values, row)
        seen[row] = version if version % 2 == 0 and fenced_load(versions, row) == version else -1


@inline
def _take(counts: Ints, counter: int) -> bool:
    """Add one to a counter atomically, unless it has reached its limit, which is the next word."""
    while True:
        taken = fenced_load(counts, counter)
        if taken >= fenced_load(counts, counter + 1):
            return False
        if swap_if(counts, counter, taken, taken + 1) == taken:
            return True


@kernel
def _begin(counts: Ints, is_evaluated: bool) -> bool:
    if not _take(counts, SharedCounter.BIRTHS.value):
        return False
    if is_evaluated and not _take(counts, SharedCounter.EVALUATIONS.value):
        fetch_and_add(counts, SharedCounter.BIRTHS.value, -1)
        return False
    return True


@kernel
def _end(counts: Ints, is_evaluated: bool, is_reported: bool, nanoseconds: int) -> None:
    # In this order, so that whoever sees a birth done also sees the rest of it counted.
    fetch_and_add(counts, SharedCounter.NANOSECONDS.value, nanoseconds)
    fetch_and_add(counts, SharedCounter.UNREPORTED.value, int(is_evaluated and not is_reported))
    fetch_and_add(counts, SharedCounter.EVALUATIONS_DONE.value, int(is_evaluated))
    fetch_and_add(counts, SharedCounter.BIRTHS_DONE.value, 1)
