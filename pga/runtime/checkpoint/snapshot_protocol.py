"""A consistent picture of all islands, taken while they run (Chandy and Lamport).

A master notes its islands as they stand between two generations, and sends a marker to each of its
peers. A marker makes a peer do the same before it reads on. Letters that come after a master's own
picture but before the sender's marker were in flight, and join the picture. Nobody stops or waits.
"""

from collections.abc import Callable

from pga.cluster.message import Message, Transport
from pga.core.arrays import Arrays
from pga.islands.messages import MigrantMessage
from pga.islands.snapshot import for_file, letter_arrays
from pga.results.summary import MasterReport
from pga.runtime.migrant_router import MigrantRouter


class SnapshotProtocol:
    def __init__(
        self,
        router: MigrantRouter,
        transport: Transport,
        serial: int,
        take: Callable[[int], tuple[dict[int, Arrays], MasterReport]],
    ) -> None:
        """`take` gives this master's islands and account, for the checkpoint of that serial."""
        self.router, self.transport, self.take = router, transport, take
        self.serial = serial
        self.handlers = {"marker": self._on_marker, "fetch": self._on_fetch}
        router.on_arrival = self._on_letter
        self._pictures: dict[int, Arrays] = {}
        self._unmarked: set[int] = set()
        self._fetched: list[int] = []

    def join(self, serial: int) -> None:
        if serial > self.serial:
            self.serial = serial
            self._pictures, self._account = self.take(serial)
            self._unmarked = set(self.router.peers)
            for peer in self._unmarked:
                self.transport.send(peer, Message("marker", (serial,)))

    def picture_of(self, island: int) -> tuple[Arrays, MasterReport] | None:
        """An island's picture, which is given only once. None while a marker is still to come."""
        if self._unmarked:
            return None
        return for_file(self._pictures.pop(island), self.router.plan.objective.sign), self._account

    def _on_marker(self, sender: int, message: Message) -> None:
        self.join(message.values[0])
        self._unmarked.remove(sender)
        self._answer()

    def _on_fetch(self, _: int, message: Message) -> None:
        serial, island = message.values
        self.join(serial)
        self._fetched.append(island)
        self._answer()

    def _on_letter(self, sender: int, letter: MigrantMessage) -> None:
        if sender in self._unmarked:
            self._pictures[letter.target] |= letter_arrays(letter[:3], letter.migrants)

    def _answer(self) -> None:
        while self._fetched and (picture := self.picture_of(self._fetched[0])):
            arrays, account = picture
            self.transport.send(0, Message("picture", (self._fetched.pop(0), *account), arrays))
