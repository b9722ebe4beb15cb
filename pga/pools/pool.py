"""What a scheduler asks of whatever evaluates for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pga.cluster.message import Message, Transport
from pga.core.arrays import Array, Floats, Ints
from pga.core.failure import Failure
from pga.core.random import Key


@dataclass(slots=True)
class Task:
    """Some genomes of one generation, for one evaluator."""

    number: int
    key: Key
    slots: Ints
    genomes: Array

    def to_message(self) -> Message:
        values = (self.number, self.key.value, self.slots.tolist())
        return Message("task", values, {"genomes": self.genomes})

    @classmethod
    def from_message(cls, message: Message) -> "Task":
        number, key, slots = message.values
        return cls(number, Key(key), np.array(slots), message.arrays["genomes"])


@dataclass(slots=True)
class TaskResult:
    number: int
    fitness: Floats
    failures: list[Failure]
    seconds: float
    #: The evaluator.
    rank: int = 0

    def to_message(self) -> Message:
        values = (self.number, self.fitness.tolist(), list(map(tuple, self.failures)), self.seconds)
        return Message("outcome", values)

    @classmethod
    def from_message(cls, message: Message, rank: int) -> "TaskResult":
        number, fitness, failures, seconds = message.values
        return cls(number, np.array(fitness), [Failure(*each) for each in failures], seconds, rank)


class Pool(Protocol):
    """No call blocks."""

    #: Whether the latest evaluations took long enough to be worth a write to the journal.
    is_costly: bool

    @property
    def freeing(self) -> int:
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
    handlers: dict[str, Callable[[int, Message], None]]

    def work(self) -> bool:
        """Do the master's own share. Says whether there was any."""

    def dismiss(self) -> None: ...
