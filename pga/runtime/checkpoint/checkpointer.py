"""Rank 0's other job: it takes the checkpoints, and makes the last of them into the result.

It fetches the islands a few at a time and writes each as it comes, in between its work as a master.
So its memory does not grow with their number, and its workers are not kept waiting.
"""

import math
import platform
from collections.abc import Callable
from functools import cache
from importlib import metadata
from time import perf_counter
from typing import TYPE_CHECKING, Any

from pga.cluster.message import Message, Transport
from pga.core.arrays import Arrays
from pga.core.errors import RunError
from pga.core.version import VERSION
from pga.experiment.plan import Plan
from pga.islands.reasons import FAILED
from pga.islands.snapshot import for_file, snapshot
from pga.results.result import Result
from pga.results.summary import MasterReport, ResourceUsage, SummaryBuilder
from pga.results.tables import SHARED_ROWS, ResultTables
from pga.runtime.checkpoint.snapshot_protocol import SnapshotProtocol
from pga.settings.types import seconds

if TYPE_CHECKING:
    from pga.storage.store import Store

# The most islands, and the most bytes of them, that are on their way to rank 0 at once.
_ISLANDS_AHEAD, _BYTES_AHEAD = 16, 2**26
# Seconds of writing before the master looks up.
_TURN = 5e-3


class Checkpointer:
    def __init__(
        self,
        plan: Plan,
        transport: Transport,
        store: "Store | None",
        documents: dict[str, Any],
        before: ResourceUsage,
    ) -> None:
        """`documents` go into every checkpoint as they are."""
        self.plan, self.transport, self.store = plan, transport, store
        self.documents, self.before = documents, before
        self.result: Result | None = None
        #: How long the last checkpoint took.
        self.seconds = 0.0
        every = plan.experiment.checkpoint.every
        self._generations = every if store and isinstance(every, int) else None
        self._period = seconds(every) if store and isinstance(every, str) else math.inf
        self._taken = perf_counter()
        self._period_number = 0
        island_bytes = max(each.memory_needed(plan.experiment.space) for each in plan.algorithms)
        self._ahead = max(1, min(_ISLANDS_AHEAD, _BYTES_AHEAD // island_bytes))
        # The checkpoint that is being taken.
        self._summary: SummaryBuilder | None = None
        self._tables: ResultTables | None = None
        self._fetched = self._written = 0
        self._arrived: dict[int, tuple[Arrays, MasterReport]] = {}
        self._error: RunError | None = None

    def write_first(self) -> None:
        """Before any evaluation, so that a journal never lacks the settings that it belongs to."""
        summary = SummaryBuilder(self.plan, self.before, 0.0)
        for index in range(self.plan.layout.islands):
            arrays = for_file(snapshot(self.plan.new_island(index)), self.plan.objective.sign)
            self._write(summary, index, arrays, MasterReport([], None, None, ()))
        self._commit(0, summary, summary.to_json(is_last=False))
        if self._error:
            raise self._error

    def start_clock(self, clock: Callable[[], float], generation: int) -> None:
        """`clock` gives the seconds of this launch."""
        self._clock = clock
        # A resumed run's file soon says that it is running again.
        self._taken = -math.inf if self.before.launches else perf_counter()
        self._period_number = max(generation, 0) // (self._generations or 1)

    def is_due(self, generation: int) -> bool:
        """Whether a checkpoint should begin, now that rank 0's islands have come this far."""
        if self._summary:
            return False
        if self._generations and generation // self._generations > self._period_number:
            return True
        return self._taken == -math.inf or perf_counter() >= self._taken + self._period

    def step(self, cut: SnapshotProtocol, generation: int, is_last: bool) -> bool:
        """Begin or go on with a checkpoint. Says whether it got anywhere.

        Raises if one that is not the last cannot be written.
        """
        has_begun = self._summary is None
        if self._summary is None:
            if not is_last and not self.is_due(generation):
                return False
            self._taken = perf_counter()
            self._period_number = max(generation, 0) // (self._generations or 1)
            self._summary = SummaryBuilder(self.plan, self.before, self._clock())
            self._tables = (
                ResultTables(SHARED_ROWS // self.plan.layout.islands) if is_last else None
            )
            self._fetched = self._written = 0
            cut.join(cut.serial + 1)
        before = self._written
        self._write_some(cut, self._summary)
        if self._written == self.plan.layout.islands:
            self._finish(cut.serial, self._summary)
        return has_begun or self._written > before

    def on_picture(self, _: int, message: Message) -> None:
        island, *account = message.values
        self._arrived[island] = message.arrays, MasterReport(*account)

    def _write_some(self, cut: SnapshotProtocol, summary: SummaryBuilder) -> None:
        islands, rank_of = self.plan.layout.islands, self.plan.placement.rank_of
        end_of_turn = perf_counter() + _TURN
        while (index := self._written) < islands and perf_counter() < end_of_turn:
            while self._fetched < min(index + self._ahead, islands):
                if master := rank_of(self._fetched):
                    self.transport.send(master, Message("fetch", (cut.serial, self._fetched)))
                self._fetched += 1
            picture = self._arrived.pop(index, None) if rank_of(index) else cut.picture_of(index)
            if picture is None:
                return
            self._write(summary, index, *picture)
            self._written += 1

    def _write(
        self, summary: SummaryBuilder, index: int, arrays: Arrays, account: MasterReport
    ) -> None:
        summary.add(index, arrays, account)
        if self._tables:
            self._tables.add(index, arrays)
        # After an error the other islands are still fetched, since their masters are holding them.
        if self.store and not self._error:
            try:
                self.store.put(f"islands/{index}", arrays)
            except RunError as error:
                self._error = error

    def _finish(self, serial: int, summary: SummaryBuilder) -> None:
        document = summary.to_json(is_last=self._tables is not None)
        self._commit(serial, summary, document)
        now, self._summary = perf_counter(), None
        self.seconds, self._taken = now - self._taken, now
        error, self._error = self._error, None
        if self._tables is None:
            if error:
                raise error
            return
        if error and str(error) != document["error"]:
            # The search's outcome is not lost with its file.
            message = "\n".join(filter(None, (document["error"], str(error))))
            document |= {"status": FAILED, "reason": FAILED, "error": message}
        experiment = self.plan.experiment
        self.result = Result.from_json(
            document, self._tables, experiment.to_table(), experiment.space.backdrop
        )

    def _commit(self, serial: int, summary: SummaryBuilder, document: dict[str, Any]) -> None:
        if not self.store or self._error:
            return
        documents = self.documents | {
            "summary": document,
            "settings": self.plan.experiment.to_table(),
            "checkpoint": {"serial": serial, **summary.resource_usage.to_json()},
        }
        try:
            self.store.put("topology", {str(n): g for n, g in enumerate(self.plan.layout.graphs)})
            self.store.put("problem", self.plan.experiment.space.backdrop)
            self.store.commit(serial, documents, is_finished=document["status"] == "finished")
        except RunError as error:
            self._error = error


@cache
def versions(mpi: str | None) -> dict[str, str | None]:
    libraries = ("numpy", "numba", "networkx", "h5py", "mpi4py")
    own = {"pga": VERSION, "python": platform.python_version(), "mpi": mpi}
    return own | {name: metadata.version(name) for name in libraries}
