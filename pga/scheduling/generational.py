"""Generational scheduling: a generation is evaluated whole before the next is bred."""

from collections import deque
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.core.arrays import Array, Floats, Ints
from pga.core.failure import NOT_FINITE, Failure
from pga.islands.island import Island, Scores
from pga.pools.pool import Outcome, Pool, Task
from pga.scheduling.scheduler import fatal

_NOT_FINITE = "The objective returned NaN or an infinity."


@dataclass(slots=True, eq=False)
class _Order:
    """One island's generation, on its way through the pool."""

    island: Island
    batch: Batch
    fitness: Floats
    #: How many of the batch's fresh rows have been handed out, and how many have come back.
    handed: int = 0
    returned: int = 0
    failures: dict[int, Failure] = field(default_factory=dict)

    def scores(self) -> Scores:
        failures: list[tuple[Failure, Array]] = []
        for row in np.isnan(self.fitness).nonzero()[0].tolist():
            slot = int(self.batch.slots[row])
            failure = self.failures.get(slot) or Failure(slot, NOT_FINITE, _NOT_FINITE)
            failures.append((failure, self.batch.genomes[row]))
        return Scores(self.fitness, len(self.batch.fresh), failures)


class Generational:
    def __init__(self, pool: Pool, block: int | None) -> None:
        self.pool = pool
        self.block = block or 1
        self.useful_seconds = 0.0
        self._queue: deque[_Order] = deque()
        self._waiting = 0
        self._running: dict[int, tuple[_Order, Ints]] = {}
        self._complete: list[tuple[Island, Scores]] = []
        self._numbers = count()

    def add(self, island: Island, batch: Batch) -> None:
        inherited = batch.inherited
        fitness = np.empty(len(batch.genomes)) if inherited is None else inherited.copy()
        order = _Order(island, batch, fitness)
        if len(batch.fresh):
            self._queue.append(order)
            self._waiting += len(batch.fresh)
        else:
            self._complete.append((island, order.scores()))

    def step(self) -> list[tuple[Island, Scores]]:
        while outcome := self.pool.next_finished():
            self._take_in(outcome)
        while self._queue and (size := self.pool.wants(self._waiting)):
            self._hand_out(self._queue[0], size + -size % self.block)
        complete, self._complete = self._complete, []
        return complete

    def drop(self, island: Island) -> None:
        self._queue = deque(order for order in self._queue if order.island is not island)
        self._waiting = sum(len(order.batch.fresh) - order.handed for order in self._queue)
        self._complete = [each for each in self._complete if each[0] is not island]
        for number in [n for n, (order, _) in self._running.items() if order.island is island]:
            del self._running[number]
            self.pool.cancel(number)

    def _hand_out(self, order: _Order, size: int) -> None:
        batch = order.batch
        rows = batch.fresh[order.handed : order.handed + size]
        order.handed += len(rows)
        self._waiting -= len(rows)
        if order.handed == len(batch.fresh):
            self._queue.popleft()
        if len(rows) == len(batch.genomes):
            task = Task(next(self._numbers), order.island.key, batch.slots, batch.genomes)
        else:
            task = Task(
                next(self._numbers), order.island.key, batch.slots[rows], batch.genomes[rows]
            )
        self._running[task.number] = order, rows
        self.pool.submit(task)

    def _take_in(self, outcome: Outcome) -> None:
        order, rows = self._running.pop(outcome.number)
        self.useful_seconds += outcome.seconds
        for failure in outcome.failures:
            if failure.is_fatal:
                row = order.batch.slots.tolist().index(failure.slot)
                raise fatal(order.island, failure, order.batch.genomes[row])
            order.failures[failure.slot] = failure
        order.fitness[rows] = outcome.fitness
        order.returned += len(rows)
        if order.returned == len(order.batch.fresh):
            self._complete.append((order.island, order.scores()))
