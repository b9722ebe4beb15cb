"""Generational scheduling: a generation is evaluated whole before the next is bred."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.islands.island import Island, Scores
from pga.pools.pool import Outcome, Pool, Task
from pga.scheduling.scheduler import vetted


@dataclass(slots=True, eq=False)
class _Order:
    """One island's generation, on its way through the pool."""

    island: Island
    batch: Batch
    scores: Scores
    #: How many of the batch's fresh rows have been handed out.
    handed: int = 0


class Generational:
    def __init__(self, pool: Pool, block: int | None) -> None:
        self.pool = pool
        self.block = block or 1
        self.useful_seconds = 0.0
        self._queue: deque[_Order] = deque()
        self._waiting = 0
        self._running: dict[int, tuple[Island, Callable[[Outcome], None]]] = {}
        self._complete: list[tuple[Island, Scores]] = []
        self._numbers = count()

    def add(self, island: Island, batch: Batch) -> Scores | None:
        count, inherited = len(batch.fresh), batch.inherited
        if inherited is None:
            if outcome := self.pool.at_once(batch.genomes, batch.slots, island.key):
                self.useful_seconds += outcome.seconds
                return Scores(outcome.fitness, count, vetted(island, batch, outcome.failures))
            scores = Scores(np.empty(count), 0, [])
        else:
            scores, rows = Scores(inherited.copy(), 0, []), batch.fresh
            if not count:
                return scores
            if outcome := self.pool.at_once(
                batch.genomes.take(rows, 0), batch.slots.take(rows), island.key
            ):
                self._score(_Order(island, batch, scores), rows, outcome)
                return scores
        self._queue.append(_Order(island, batch, scores))
        self._waiting += count
        return None

    def step(self) -> list[tuple[Island, Scores]]:
        while outcome := self.pool.next_finished():
            self._running.pop(outcome.number)[1](outcome)
        while self._queue and (size := self.pool.wants(self._waiting)):
            self._hand_out(self._queue[0], size + -size % self.block)
        complete, self._complete = self._complete, []
        return complete

    def drop(self, island: Island) -> None:
        self._queue = deque(order for order in self._queue if order.island is not island)
        self._waiting = sum(len(order.batch.fresh) - order.handed for order in self._queue)
        for number in [n for n, (owner, _) in self._running.items() if owner is island]:
            del self._running[number]
            self.pool.cancel(number)

    def submit(
        self,
        island: Island,
        key: Key,
        slots: Ints,
        genomes: Array,
        take_in: Callable[[Outcome], None],
    ) -> None:
        task = Task(next(self._numbers), key, slots, genomes)
        self._running[task.number] = island, take_in
        self.pool.submit(task)

    def _hand_out(self, order: _Order, size: int) -> None:
        batch = order.batch
        rows = batch.fresh[order.handed : order.handed + size]
        order.handed += len(rows)
        self._waiting -= len(rows)
        if order.handed == len(batch.fresh):
            self._queue.popleft()
        take_in = partial(self._take_in, order, rows)
        self.submit(order.island, order.island.key, batch.slots[rows], batch.genomes[rows], take_in)

    def _take_in(self, order: _Order, rows: Ints, outcome: Outcome) -> None:
        self._score(order, rows, outcome)
        if order.scores.evaluations == len(order.batch.fresh):
            self._complete.append((order.island, order.scores))

    def _score(self, order: _Order, rows: Ints, outcome: Outcome) -> None:
        self.useful_seconds += outcome.seconds
        order.scores.fitness[rows] = outcome.fitness
        order.scores.evaluations += len(rows)
        if outcome.failures:
            order.scores.failures += vetted(order.island, order.batch, outcome.failures)
