"""The ledger: finished evaluations that a run may still ask for."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.cluster.message import Message
from pga.core.arrays import Array, Floats, Ints, Value
from pga.core.failure import Failure
from pga.islands.island import Scores


class EvaluationRecord(NamedTuple):
    """The outcome of one task."""

    island: int
    generation: int
    #: What the evaluations' randomness was keyed by.
    key: int
    slots: Ints
    genomes: Array
    fitness: Floats
    failures: list[Failure]
    seconds: float

    @property
    def is_lasting(self) -> bool:
        """A failure that ends the run is not kept, so that a resume tries it again."""
        return not any(failure.is_fatal for failure in self.failures)

    def to_message(self) -> Message:
        arrays = {"slots": self.slots, "genomes": self.genomes, "fitness": self.fitness}
        failures = list(map(tuple, self.failures))
        return Message("record", (*self[:3], failures, self.seconds), arrays)

    @classmethod
    def from_message(cls, message: Message) -> "EvaluationRecord":
        island, generation, key, failures, seconds = message.values
        failures = [Failure(*each) for each in failures]
        return cls(island, generation, key, failures=failures, seconds=seconds, **message.arrays)


#: What an evaluation is found by, within its generation: the bytes of its slot and its genome.
CacheKey: TypeAlias = bytes


def cache_keys(slots: Ints, genomes: Array) -> list[CacheKey]:
    rows = np.concatenate([slots[:, None].view(np.uint8), genomes.view(np.uint8)], axis=1)
    return rows.view(f"V{rows.shape[1]}").ravel().tolist()


class CacheEntry(NamedTuple):
    fitness: Value
    failure: Failure | None


class GenerationCache:
    """One generation of one island."""

    def __init__(self) -> None:
        self.records: list[EvaluationRecord] = []
        self.entries: dict[CacheKey, CacheEntry] = {}

    def add(self, record: EvaluationRecord) -> None:
        if record.is_lasting:
            self.records.append(record)
        failures = {failure.slot: failure for failure in record.failures}
        for row, cache_key in enumerate(cache_keys(record.slots, record.genomes)):
            self.entries[cache_key] = CacheEntry(
                record.fitness[row], failures.get(record.slots.item(row))
            )


def recall(batch: Batch, page: GenerationCache, scores: Scores) -> tuple[Ints, list[CacheKey]]:
    """Score the fresh rows that the page has. Returns the other rows, and the ones it found."""
    unknown, found = [], []
    named = cache_keys(batch.slots[batch.fresh], batch.genomes[batch.fresh])
    for row, cache_key in zip(batch.fresh.tolist(), named, strict=True):
        if entry := page.entries.get(cache_key):
            found.append(cache_key)
            scores.fitness[row] = entry.fitness
            scores.failures += [(entry.failure, batch.genomes[row])] if entry.failure else []
        else:
            unknown.append(row)
    scores.evaluations += len(found)
    return np.array(unknown, np.int64), found


class EvaluationCache:
    def __init__(self) -> None:
        #: By island and then by generation.
        self.pages: dict[int, dict[int, GenerationCache]] = {}
        #: Where costly evaluations are written, so that a kill does not repeat them.
        self.journal: Callable[[EvaluationRecord], None] | None = None
        #: Where all evaluations are written, if the user wants them kept.
        self.archive: Callable[[EvaluationRecord], None] | None = None

    def page(self, island: int, generation: int) -> GenerationCache:
        pages = self.pages.setdefault(island, {})
        return pages.get(generation) or pages.setdefault(generation, GenerationCache())

    def add(self, record: EvaluationRecord) -> None:
        self.page(record.island, record.generation).add(record)

    def note(self, record: EvaluationRecord, is_costly: bool, is_ahead: bool = False) -> None:
        """Take in an evaluation that has just finished, perhaps ahead of the run."""
        is_journaled = is_costly and self.journal and record.is_lasting
        if is_journaled or is_ahead:
            self.add(record)
        if is_journaled and self.journal:
            self.journal(record)
        if self.archive and record.is_lasting:
            self.archive(record)

    def open_at(self, island: int, generation: int) -> GenerationCache | None:
        """That generation's page. The island will never ask for an earlier one, so those go."""
        if not (pages := self.pages.get(island)):
            return None
        for earlier in [each for each in pages if each < generation]:
            del pages[earlier]
        return pages.get(generation)

    def records_after(self, island: int, generation: int) -> Iterator[EvaluationRecord]:
        for later, page in self.pages.get(island, {}).items():
            if later > generation:
                yield from page.records
