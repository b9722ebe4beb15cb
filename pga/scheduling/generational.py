"""Generational scheduling: a generation is evaluated whole before the next is bred."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from pga.algorithms.algorithm import Batch
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.islands.island import Island, Scores
from pga.pools.pool import Pool, Task, TaskResult
from pga.scheduling.cache import EvaluationCache, EvaluationRecord, recall
from pga.scheduling.scheduler import TimeUsage, check_failures, note_time


@dataclass(slots=True, eq=False)
class _PendingBatch:
    """One island's generation, on its way through the pool."""

    island: Island
    batch: Batch
    scores: Scores
    #: The rows that have not been handed out.
    waiting: Ints


class GenerationalScheduler:
    def __init__(self, pool: Pool, cache: EvaluationCache, block: int | None) -> None:
        self.pool = pool
        self.cache = cache
        self.block = block or 1
        self.time_usage = TimeUsage()
        self._queue: deque[_PendingBatch] = deque()
        self._waiting = 0
        self._running: dict[int, tuple[Island, Callable[[TaskResult], None]]] = {}
        self._complete: list[tuple[Island, Scores]] = []
        self._numbers = count()

    def add(self, island: Island, batch: Batch) -> Scores | None:
        genomes, slots, cache = batch.genomes, batch.slots, self.cache
        page = cache.pages and cache.open_at(island.index, island.counters.generation + 1)
        is_plain = len(batch.fresh) == len(slots) and not (
            page or cache.archive or island.timing.has_timeline
        )
        if is_plain and (outcome := self.pool.evaluate_inline(genomes, slots, island.key)):
            # A cheap objective's path: whole arrays, and no bookkeeping.
            self.time_usage.useful += outcome.seconds
            return Scores(
                outcome.fitness, len(slots), check_failures(island, batch, outcome.failures)
            )

        order = _PendingBatch(
            island, batch, Scores(island.known_fitness(batch), 0, []), batch.fresh
        )
        if page:
            order.waiting = recall(batch, page, order.scores)[0]
        if not len(rows := order.waiting):
            return order.scores
        if outcome := self.pool.evaluate_inline(
            genomes.take(rows, 0), slots.take(rows), island.key
        ):
            self._score(order, rows, outcome)
            return order.scores
        self._queue.append(order)
        self._waiting += len(rows)
        return None

    def step(self) -> list[tuple[Island, Scores]]:
        while outcome := self.pool.next_finished():
            self._running.pop(outcome.number)[1](outcome)
        while self._queue and (size := self.pool.next_task_size(self._waiting)):
            self._hand_out(self._queue[0], size + -size % self.block)
        complete, self._complete = self._complete, []
        return complete

    def flush(self, island: Island) -> None:
        """An unfinished generation's evaluations are in the ledger, so there is nothing to do."""

    def drop(self, island: Island) -> None:
        self._queue = deque(order for order in self._queue if order.island is not island)
        self._waiting = sum(len(order.waiting) for order in self._queue)
        for number in [n for n, (owner, _) in self._running.items() if owner is island]:
            del self._running[number]
            self.pool.cancel(number)

    def submit(
        self,
        island: Island,
        key: Key,
        slots: Ints,
        genomes: Array,
        take_in: Callable[[TaskResult], None],
    ) -> None:
        task = Task(next(self._numbers), key, slots, genomes)
        self._running[task.number] = island, take_in
        self.pool.submit(task)

    def _hand_out(self, order: _PendingBatch, size: int) -> None:
        rows, order.waiting = order.waiting[:size], order.waiting[size:]
        self._waiting -= len(rows)
        if not len(order.waiting):
            self._queue.popleft()
        island, batch, take_in = order.island, order.batch, partial(self._take_in, order, rows)
        self.submit(
            island, island.key, batch.slots.take(rows), batch.genomes.take(rows, 0), take_in
        )

    def _take_in(self, order: _PendingBatch, rows: Ints, outcome: TaskResult) -> None:
        self._score(order, rows, outcome)
        if order.scores.evaluations == len(order.batch.fresh):
            self._complete.append((order.island, order.scores))

    def _score(self, order: _PendingBatch, rows: Ints, outcome: TaskResult) -> None:
        island, batch, scores = order.island, order.batch, order.scores
        self.time_usage.useful += outcome.seconds
        if outcome.failures:
            scores.failures += check_failures(island, batch, outcome.failures)
        note_time(island, island.counters.generation + 1, outcome)
        scores.fitness[rows] = outcome.fitness
        scores.evaluations += len(rows)
        if self.cache.archive or (self.cache.journal and self.pool.is_costly):
            place = island.index, island.counters.generation + 1, island.key.value
            evaluated = batch.slots.take(rows), batch.genomes.take(rows, 0), outcome.fitness
            record = EvaluationRecord(*place, *evaluated, outcome.failures, outcome.seconds)
            self.cache.note(record, self.pool.is_costly)
