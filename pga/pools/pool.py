"""What a scheduler asks of whatever evaluates for it."""

from typing import Protocol

from pga.cluster.message import Handlers, Transport
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.messages import Task, TaskResult


class Pool(Protocol):
    """No call blocks."""

    #: Whether the latest evaluations took long enough to be worth a write to the journal.
    is_costly: bool

    @property
    def cancelling(self) -> int:
        """How many evaluators have been told to give up a task, and are not yet free."""

    def now(self) -> float:
        """Seconds since the pool began."""

    def evaluate_inline(self, genomes: Array, slots: Ints, key: Key) -> TaskResult | None:
        """Evaluate here and now, if that is quicker than handing the genomes out would be."""

    def next_task_size(self, waiting: int) -> int:
        """How many of so many waiting genomes the next task should hold; 0 if all are busy."""

    def submit(self, task: Task) -> int:
        """Start a task, and say on which rank. Only call this when the pool wants one."""

    def cancel(self, number: int) -> None:
        """End a task early. Its outcome is never reported."""

    def next_finished(self) -> TaskResult | None: ...


class MasterPool(Pool, Protocol):
    """A pool as its master sees it."""

    rank: int
    transport: Transport
    handlers: Handlers

    def work(self) -> bool:
        """Do the master's own share. Says whether there was any."""

    def dismiss(self) -> None: ...
