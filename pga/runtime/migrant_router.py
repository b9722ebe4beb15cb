"""Routing migrants to their target island, on this master or on another."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

from pga.cluster.message import Message, Transport, Values
from pga.core.arrays import Arrays
from pga.core.population import Population
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.islands.messages import IslandStatus, MigrantMessage
from pga.runtime.coordinator import Coordinator


@dataclass(slots=True)
class RemoteMigrants(Message):
    """Carries a migrant message to the master that hosts its target."""

    content: MigrantMessage

    def to_wire(self) -> tuple[Values, Arrays]:
        route, number, source, target, migrants = self.content
        return (route, number, source, target), migrants.to_arrays()

    @classmethod
    def from_wire(cls, values: Values, arrays: Arrays) -> Self:
        route, number, source, target = values
        return cls(MigrantMessage(route, number, source, target, Population.from_arrays(arrays)))


@dataclass(slots=True)
class IslandStopped(Message):
    """Tells a peer that an island has stopped, and so will send no more migrants."""

    island: int


class MigrantRouter:
    """The `Network` of one master's islands. It passes their censuses on to the coordinator."""

    def __init__(
        self,
        plan: Plan,
        rank: int,
        transport: Transport,
        islands: dict[int, Island],
        coordinator: Coordinator,
    ) -> None:
        self.plan = plan
        self.transport = transport
        self.islands = islands
        self.coordinator = coordinator
        #: The masters that migrants can go to or come from. The relation is symmetric.
        self.peers: set[int] = set()
        if len(plan.placement.masters) > 1:
            neighbours = (n for i in islands for r in plan.routes for n in r.links.neighbours(i))
            self.peers = set(map(plan.placement.rank_of, neighbours)) - {rank}
        #: The islands that got migrants, or lost a source, since the master last checked.
        self.to_wake: set[int] = set()
        self._stopped: set[int] = set()
        # For each source, the islands that wait for its migrants.
        self._waiting: dict[int, set[int]] = defaultdict(set)

    def send(self, message: MigrantMessage) -> None:
        if message.target in self.islands:
            self.deliver(message)
        else:
            rank = self.plan.placement.rank_of(message.target)
            self.transport.send(rank, RemoteMigrants(message))

    def deliver(self, message: MigrantMessage) -> None:
        """Put migrants into the inbox of an island on this master."""
        self.plan.routes[message.route].deliver(message, self.islands[message.target])
        self.to_wake.add(message.target)
        self._waiting[message.source].discard(message.target)

    def has_stopped(self, island: int) -> bool:
        return island in self._stopped

    def wake_at_stop(self, island: int, source: int) -> None:
        self._waiting[source].add(island)

    def report(self, island: int, number: int, status: IslandStatus) -> None:
        self.coordinator.report(island, number, status)

    def census(self, number: int | None) -> IslandStatus | None:
        return self.coordinator.census(number)

    def announce_stopped(self, island: int) -> None:
        """Tell every island that may wait for this one's migrants that it has stopped."""
        self.note_stopped(island)
        for peer in self.peers:
            self.transport.send(peer, IslandStopped(island))

    def note_stopped(self, island: int) -> None:
        """Record that an island has stopped, and wake those that wait for its migrants."""
        self._stopped.add(island)
        self.to_wake.update(self._waiting.pop(island, ()))
