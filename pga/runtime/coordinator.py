"""Decisions that the masters take together: each census, a halt, and the end of the run."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from pga.cluster.message import Handlers, Message, Transport
from pga.cluster.reduction import RankTree, Reduction
from pga.islands.messages import IslandStatus
from pga.pools.messages import Halt


@dataclass(slots=True)
class CensusReport(Message):
    """Goes up the tree: the merged status of the sender's subtree at census `number`."""

    number: int
    status: IslandStatus


@dataclass(slots=True)
class CensusResult(Message):
    """Goes down the tree: the merged status of all islands at census `number`."""

    number: int
    status: IslandStatus


@dataclass(slots=True)
class SubtreeStopped(Message):
    """Goes up the tree: all islands of the sender's subtree have stopped, with this status."""

    status: IslandStatus


@dataclass(slots=True)
class RunOver(Message):
    """Goes down the tree: rank 0 has the result, so every master can leave its event loop."""


class Coordinator:
    """One master's node in the tree of masters. Reports go up the tree, and decisions come down.

    `first` is the number of the launch's first census, and `lag` is `Census.lag`.
    """

    def __init__(
        self, tree: RankTree, islands: Iterable[int], lag: int, first: int, transport: Transport
    ) -> None:
        self.tree = tree
        self.lag = lag
        self.transport = transport
        contributors = [*islands, *(("rank", child) for child in tree.children)]
        self.reduction = Reduction(contributors, IslandStatus.merged, first)
        self.censuses: dict[int, IslandStatus] = {}
        self.latest: IslandStatus | None = None
        #: Set when a census result arrives, so that the master wakes the islands that wait.
        self.has_new_census = False
        #: Why all islands must stop where they are, if they must.
        self.halted: str | None = None
        #: Whether every island of the run has stopped. Only rank 0 learns this.
        self.all_stopped = False
        #: Whether rank 0 has also made the result.
        self.is_over = False
        self.handlers: Handlers = {
            CensusReport: self._on_report,
            CensusResult: lambda _, result: self._announce(result),
            SubtreeStopped: lambda child, message: self.retire(("rank", child), message.status),
            Halt: lambda sender, message: self.halt(message.reason, sender),
            RunOver: lambda *_: self.close(),
        }

    def report(self, contributor: Hashable, number: int, status: IslandStatus) -> None:
        """Add the status of an island, or of a child's subtree, to census `number`."""
        self._pass_up(self.reduction.add(contributor, number, status))

    def retire(self, contributor: Hashable, status: IslandStatus) -> None:
        """Note that an island or a subtree has stopped. Its status counts in all later censuses."""
        self._pass_up(self.reduction.retire(contributor, status))
        if self.reduction.active:
            return
        if self.tree.parent is None:
            self.all_stopped = True
        else:
            self.transport.send(self.tree.parent, SubtreeStopped(self.reduction.final()))

    def census(self, number: int | None) -> IslandStatus | None:
        """Return the result of a census, or with None of the latest, if it has arrived."""
        return self.latest if number is None else self.censuses.get(number)

    def halt(self, reason: str, sender: int | None = None) -> None:
        """Have all masters stop their islands where they are. `sender` already knows."""
        if self.halted is None and not (self.all_stopped or self.is_over):
            self.halted = reason
            for rank in self.tree.neighbours:
                if rank != sender:
                    self.transport.send(rank, Halt(reason))

    def close(self) -> None:
        """End the run on this master and on those below it."""
        self.is_over = True
        for child in self.tree.children:
            self.transport.send(child, RunOver())

    def _on_report(self, child: int, report: CensusReport) -> None:
        self.report(("rank", child), report.number, report.status)

    def _pass_up(self, rounds: list[tuple[int, IslandStatus]]) -> None:
        for number, status in rounds:
            if self.tree.parent is None:
                self._announce(CensusResult(number, status))
            else:
                self.transport.send(self.tree.parent, CensusReport(number, status))

    def _announce(self, result: CensusResult) -> None:
        self.latest = self.censuses[result.number] = result.status
        # Every island has reported to this census, so none can still wait for one so old.
        self.censuses.pop(result.number - self.lag - 1, None)
        self.has_new_census = True
        for child in self.tree.children:
            self.transport.send(child, result)
