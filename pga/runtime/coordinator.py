"""What the masters decide together: the census, a halt, and that the run is over."""

from collections.abc import Callable, Hashable, Iterable

from pga.cluster.message import Message, Transport
from pga.cluster.reduction import RankTree, Reduction
from pga.islands.messages import IslandStatus


class Coordinator:
    """One master's part. Reports go up a tree of masters, and decisions come down it."""

    def __init__(
        self, tree: RankTree, islands: Iterable[int], lag: int, first: int, transport: Transport
    ) -> None:
        """`first` is the number of the first census, and `lag` how long each is kept."""
        self.tree = tree
        self.lag = lag
        self.transport = transport
        contributors = [*islands, *(("rank", child) for child in tree.children)]
        self.reduction = Reduction(contributors, IslandStatus.merged, first)
        self.censuses: dict[int, IslandStatus] = {}
        self.latest: IslandStatus | None = None
        #: Set when a census result comes, for whoever waits for one.
        self.has_news = False
        #: Why all islands must stop where they are, if they must.
        self.halted: str | None = None
        #: Whether every island of the run has stopped, which only the first master learns.
        self.is_quiet = False
        #: Whether the result is made, too.
        self.is_over = False
        self.handlers: dict[str, Callable[[int, Message], None]] = {
            "report": self._on_report,
            "retire": self._on_retire,
            "census": lambda _, message: self._announce(*message.values),
            "halt": lambda sender, message: self.halt(message.values[0], sender),
            "over": lambda *_: self.close(),
        }

    def report(self, contributor: Hashable, number: int, standing: IslandStatus) -> None:
        self._pass_up(self.reduction.add(contributor, number, standing))

    def retire(self, contributor: Hashable, standing: IslandStatus) -> None:
        self._pass_up(self.reduction.retire(contributor, standing))
        if self.reduction.active:
            return
        if self.tree.parent is None:
            self.is_quiet = True
        else:
            self.transport.send(self.tree.parent, Message("retire", tuple(self.reduction.final())))

    def census(self, number: int | None) -> IslandStatus | None:
        return self.latest if number is None else self.censuses.get(number)

    def halt(self, reason: str, told_by: int | None = None) -> None:
        if self.halted is None and not (self.is_quiet or self.is_over):
            self.halted = reason
            for rank in self.tree.neighbours:
                if rank != told_by:
                    self.transport.send(rank, Message("halt", (reason,)))

    def _on_report(self, sender: int, message: Message) -> None:
        number, *standing = message.values
        self.report(("rank", sender), number, IslandStatus(*standing))

    def _on_retire(self, sender: int, message: Message) -> None:
        self.retire(("rank", sender), IslandStatus(*message.values))

    def _pass_up(self, rounds: list[tuple[int, IslandStatus]]) -> None:
        for number, standing in rounds:
            if self.tree.parent is None:
                self._announce(number, *standing)
            else:
                self.transport.send(self.tree.parent, Message("report", (number, *standing)))

    def _announce(self, number: int, *standing: float) -> None:
        self.latest = self.censuses[number] = IslandStatus._make(standing)
        # Every island has reported to this one, so none can still want an older one than this.
        self.censuses.pop(number - self.lag - 1, None)
        self.has_news = True
        for child in self.tree.children:
            self.transport.send(child, Message("census", (number, *standing)))

    def close(self) -> None:
        self.is_over = True
        for child in self.tree.children:
            self.transport.send(child, Message("over"))
