"""The ledger: finished evaluations that a run may still ask for."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pga.cluster.message import Message
from pga.core.arrays import Array, Floats, Ints
from pga.core.failure import Failure


class Record(NamedTuple):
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

    def to_message(self) -> Message:
        arrays = {"slots": self.slots, "genomes": self.genomes, "fitness": self.fitness}
        failures = list(map(tuple, self.failures))
        return Message("record", (*self[:3], failures, self.seconds), arrays)

    @classmethod
    def from_message(cls, message: Message) -> "Record":
        island, generation, key, failures, seconds = message.values
        failures = [Failure(*each) for each in failures]
        return cls(island, generation, key, failures=failures, seconds=seconds, **message.arrays)


class Entry(NamedTuple):
    fitness: float
    failure: Failure | None


class Page:
    """One generation of one island. An evaluation is found by its slot and its genome."""

    def __init__(self) -> None:
        self.records: list[Record] = []
        self.entries: dict[tuple[int, bytes], Entry] = {}

    def add(self, record: Record) -> None:
        self.records.append(record)
        failures = {failure.slot: failure for failure in record.failures}
        for slot, genome, fitness in zip(
            record.slots.tolist(), record.genomes, record.fitness.tolist(), strict=True
        ):
            self.entries[slot, genome.tobytes()] = Entry(fitness, failures.get(slot))


class Ledger:
    def __init__(self) -> None:
        #: By island and then by generation.
        self.pages: dict[int, dict[int, Page]] = {}
        #: Where costly evaluations are written, so that a kill does not repeat them.
        self.journal: Callable[[Record], None] | None = None
        #: Where all evaluations are written, if the user wants them kept.
        self.archive: Callable[[Record], None] | None = None

    def add(self, record: Record) -> None:
        pages = self.pages.setdefault(record.island, {})
        if record.generation not in pages:
            pages[record.generation] = Page()
        pages[record.generation].add(record)

    def note(self, record: Record, is_costly: bool) -> None:
        """Take in an evaluation that has just finished."""
        if self.archive:
            self.archive(record)
        if self.journal and is_costly:
            self.add(record)
            self.journal(record)

    def open_at(self, island: int, generation: int) -> Page | None:
        """That generation's page. The island will never ask for an earlier one, so those go."""
        if not (pages := self.pages.get(island)):
            return None
        for earlier in [each for each in pages if each < generation]:
            del pages[earlier]
        return pages.get(generation)

    def records_after(self, island: int, generation: int) -> Iterator[Record]:
        for later, page in self.pages.get(island, {}).items():
            if later > generation:
                yield from page.records
