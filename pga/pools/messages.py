"""The messages between a master and its workers."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pga.cluster.message import Message, Values
from pga.core.arrays import Array, Arrays, Floats, Ints
from pga.core.failure import Failure
from pga.core.outputs import Outputs
from pga.core.random import Key


@dataclass(slots=True)
class Task(Message):
    """Some genomes of one generation, for one evaluator."""

    number: int
    key: Key
    slots: Ints
    genomes: Array

    def to_wire(self) -> tuple[Values, Arrays]:
        return (self.number, self.key.value, self.slots.tolist()), {"genomes": self.genomes}

    @classmethod
    def from_wire(cls, values: Values, arrays: Arrays) -> Self:
        number, key, slots = values
        return cls(number, Key(key), np.array(slots), arrays["genomes"])


@dataclass(slots=True)
class TaskResult(Message):
    """The fitness of a task's genomes. A worker answers a cancelled task with an empty one."""

    number: int
    fitness: Floats
    failures: list[Failure]
    seconds: float
    #: The rank that evaluated the task.
    rank: int = 0
    outputs: Outputs = field(default_factory=dict)

    def to_wire(self) -> tuple[Values, Arrays]:
        failures = list(map(tuple, self.failures))
        return (self.number, self.fitness.tolist(), failures, self.seconds, self.rank), self.outputs

    @classmethod
    def from_wire(cls, values: Values, arrays: Arrays) -> Self:
        number, fitness, failures, seconds, rank = values
        failures = [Failure(*each) for each in failures]
        return cls(number, np.array(fitness), failures, seconds, rank, arrays)


@dataclass(slots=True)
class Cancel(Message):
    """Tells a worker to drop a task, and to interrupt it if it is running."""

    number: int


@dataclass(slots=True)
class Dismiss(Message):
    """Tells a worker that the run is over."""


@dataclass(slots=True)
class Halt(Message):
    """Asks a master to stop all islands where they are. It passes this on to the other masters."""

    reason: str
