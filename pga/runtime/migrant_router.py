"""A master's link to the islands on other masters: what its own islands see as the network."""

from collections.abc import Callable

from pga.cluster.message import Message, Post
from pga.core.population import Population
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.islands.messages import Letter, Standing
from pga.runtime.coordinator import Council


class PostOffice:
    def __init__(
        self, plan: Plan, rank: int, post: Post, islands: dict[int, Island], council: Council
    ) -> None:
        self.plan, self.post, self.islands, self.council = plan, post, islands, council
        #: The masters that letters can go to or come from. Each has this one among its own.
        self.peers: set[int] = set()
        if len(plan.placement.masters) > 1:
            neighbours = (n for i in islands for r in plan.routes for n in r.links.neighbours(i))
            self.peers = set(map(plan.placement.rank_of, neighbours)) - {rank}
        #: The islands that have had news since the master last looked.
        self.stirred: set[int] = set()
        #: Told of each letter from another master, and of that master.
        self.on_arrival: Callable[[int, Letter], None] = lambda *_: None
        self.handlers = {"letter": self._on_letter, "left": self._on_left}
        self._left: set[int] = set()

    def send(self, letter: Letter) -> None:
        if letter.target in self.islands:
            self._deliver(letter)
        else:
            rank = self.plan.placement.rank_of(letter.target)
            self.post.send(rank, Message("letter", letter[:4], letter.migrants.to_arrays()))

    def has_left(self, island: int) -> bool:
        return island in self._left

    def report(self, island: int, number: int, standing: Standing) -> None:
        self.council.report(island, number, standing)

    def census(self, number: int | None) -> Standing | None:
        return self.council.census(number)

    def take_leave(self, island: int) -> None:
        """Tell whoever may wait for this island's next letter that it has stopped."""
        message = Message("left", (island,))
        self._on_left(0, message)
        for peer in self.peers:
            self.post.send(peer, message)

    def _on_left(self, _: int, message: Message) -> None:
        self._left.add(island := message.values[0])
        for route in self.plan.routes:
            self.stirred.update(route.links.neighbours(island))

    def _on_letter(self, sender: int, message: Message) -> None:
        letter = Letter._make((*message.values, Population.from_arrays(message.arrays)))
        self.on_arrival(sender, letter)
        self._deliver(letter)

    def _deliver(self, letter: Letter) -> None:
        self.plan.routes[letter.route].deliver(letter, self.islands[letter.target])
        self.stirred.add(letter.target)
