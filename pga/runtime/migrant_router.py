"""A master's link to the islands on other masters: what its own islands see as the network."""

from collections.abc import Callable

from pga.cluster.message import Message, Transport
from pga.core.population import Population
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.islands.messages import IslandStatus, MigrantMessage
from pga.runtime.coordinator import Coordinator


class MigrantRouter:
    def __init__(
        self,
        plan: Plan,
        rank: int,
        transport: Transport,
        islands: dict[int, Island],
        coordinator: Coordinator,
    ) -> None:
        self.plan, self.transport, self.islands, self.coordinator = (
            plan,
            transport,
            islands,
            coordinator,
        )
        #: The masters that letters can go to or come from. Each has this one among its own.
        self.peers: set[int] = set()
        if len(plan.placement.masters) > 1:
            neighbours = (n for i in islands for r in plan.routes for n in r.links.neighbours(i))
            self.peers = set(map(plan.placement.rank_of, neighbours)) - {rank}
        #: The islands that have had news since the master last looked.
        self.to_wake: set[int] = set()
        #: Told of each letter from another master, and of that master.
        self.on_arrival: Callable[[int, MigrantMessage], None] = lambda *_: None
        self.handlers = {"letter": self._on_letter, "left": self._on_left}
        self._left: set[int] = set()

    def send(self, letter: MigrantMessage) -> None:
        if letter.target in self.islands:
            self._deliver(letter)
        else:
            rank = self.plan.placement.rank_of(letter.target)
            self.transport.send(rank, Message("letter", letter[:4], letter.migrants.to_arrays()))

    def has_left(self, island: int) -> bool:
        return island in self._left

    def report(self, island: int, number: int, standing: IslandStatus) -> None:
        self.coordinator.report(island, number, standing)

    def census(self, number: int | None) -> IslandStatus | None:
        return self.coordinator.census(number)

    def announce_stopped(self, island: int) -> None:
        """Tell whoever may wait for this island's next letter that it has stopped."""
        message = Message("left", (island,))
        self._on_left(0, message)
        for peer in self.peers:
            self.transport.send(peer, message)

    def _on_left(self, _: int, message: Message) -> None:
        self._left.add(island := message.values[0])
        for route in self.plan.routes:
            self.to_wake.update(route.links.neighbours(island))

    def _on_letter(self, sender: int, message: Message) -> None:
        letter = MigrantMessage._make((*message.values, Population.from_arrays(message.arrays)))
        self.on_arrival(sender, letter)
        self._deliver(letter)

    def _deliver(self, letter: MigrantMessage) -> None:
        self.plan.routes[letter.route].deliver(letter, self.islands[letter.target])
        self.to_wake.add(letter.target)
