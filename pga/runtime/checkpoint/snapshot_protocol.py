"""A consistent snapshot of all islands, taken while they run (Chandy and Lamport).

A master records its islands as they are between two generations, and sends a marker to each of its
peers. A marker makes a peer do the same before it reads on. Migrants that arrive after a master's
own snapshot but before their sender's marker were in flight, and are added to the snapshot. No
island stops or waits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pga.cluster.message import Handlers, Message, Transport
from pga.core.arrays import Arrays, Value
from pga.islands.messages import MigrantMessage
from pga.islands.snapshot import for_file, inbox_arrays
from pga.results.summary import MasterReport
from pga.runtime.checkpoint.recorder import TableReport


@dataclass(slots=True)
class Marker(Message):
    """Tells a peer that the sender has taken its snapshots for checkpoint `serial`."""

    serial: int


@dataclass(slots=True)
class FetchSnapshot(Message):
    """Rank 0's request for one island's part of checkpoint `serial`."""

    serial: int
    island: int


@dataclass(slots=True)
class IslandSnapshot(Message):
    """One island's part of a checkpoint, with the reports of the master that hosts it."""

    island: int
    report: MasterReport
    table: TableReport
    arrays: Arrays


class SnapshotProtocol:
    """One master's side of the protocol.

    `peers` are the masters that it exchanges migrants with, and `take` makes the snapshots of its
    islands for the checkpoint with a given serial number.
    """

    def __init__(
        self,
        peers: set[int],
        transport: Transport,
        serial: int,
        sign: Value,
        take: Callable[[int], dict[int, IslandSnapshot]],
    ) -> None:
        self.peers = peers
        self.transport = transport
        #: The number of the latest checkpoint that this master has joined.
        self.serial = serial
        self.sign = sign
        self.take = take
        self.handlers: Handlers = {Marker: self._on_marker, FetchSnapshot: self._on_fetch}
        self._snapshots: dict[int, IslandSnapshot] = {}
        # The peers whose marker is still to come, and the islands that rank 0 is waiting for.
        self._unmarked: set[int] = set()
        self._requested: list[int] = []

    def join(self, serial: int) -> None:
        """Take the snapshots for checkpoint `serial` and send the markers, unless that is done."""
        if serial > self.serial:
            self.serial = serial
            self._snapshots = self.take(serial)
            self._unmarked = set(self.peers)
            for peer in self._unmarked:
                self.transport.send(peer, Marker(serial))

    def note_migrants(self, sender: int, message: MigrantMessage) -> None:
        """Add migrants from another master to their target's snapshot, if they were in flight."""
        if sender in self._unmarked:
            self._snapshots[message.target].arrays |= inbox_arrays(message[:3], message.migrants)

    def pop(self, island: int) -> IslandSnapshot | None:
        """Hand over an island's snapshot in the run file's form; None while a marker is missing."""
        if self._unmarked:
            return None
        taken = self._snapshots.pop(island)
        return replace(taken, arrays=for_file(taken.arrays, self.sign))

    def _on_marker(self, sender: int, marker: Marker) -> None:
        self.join(marker.serial)
        self._unmarked.remove(sender)
        self._answer()

    def _on_fetch(self, _: int, request: FetchSnapshot) -> None:
        self.join(request.serial)
        self._requested.append(request.island)
        self._answer()

    def _answer(self) -> None:
        while self._requested and (snapshot := self.pop(self._requested[0])):
            del self._requested[0]
            self.transport.send(0, snapshot)
