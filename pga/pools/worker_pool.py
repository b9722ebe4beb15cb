"""A master's pool: its own desk, and any number of worker ranks.

Work is handed out on demand. A task holds enough genomes to be worth a message, and few enough
that all evaluators finish a generation together, by the measured cost of an evaluation.
"""

import math
from collections import deque
from collections.abc import Callable
from time import perf_counter

from pga.cluster.message import Message, Transport
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.pool import Task, TaskResult

# Seconds of work in a task. Below the first, the master is quicker than a message would be.
_SHORTEST_TASK = 3e-4
_LONGEST_TASK = 2e-2
# Seconds an evaluation from which it is journaled, and seconds of the master for each task.
_COSTLY = 2e-3
_MESSAGE = 1e-4
# A master that cannot answer while it evaluates stops evaluating if it has this many workers.
_WORKERS_WORTH_A_MASTER = 4


class WorkerPool:
    def __init__(
        self,
        local_evaluator: LocalEvaluator,
        workers: tuple[int, ...],
        transport: Transport,
        chunk: int | None,
        is_journaled: bool,
        least: int = 1,
    ) -> None:
        """A task has the `least` genomes that keep all of a rank's threads busy."""
        self.least = least
        self.local_evaluator, self.rank, self.work = (
            local_evaluator,
            local_evaluator.rank,
            local_evaluator.work,
        )
        self.handlers: dict[str, Callable[[int, Message], None]] = {"outcome": self._on_outcome}
        self._began = perf_counter()
        self.workers = workers
        self.transport = transport
        self.chunk = chunk
        self.is_journaled = is_journaled
        #: Seconds an evaluation, by the slowest of the recent tasks.
        self.cost: float | None = None
        self.is_costly = False
        # The most genomes in a task, and the most that are evaluated with no task made of them.
        self._largest, self._at_once = chunk or 1, 0.0
        # Dicts as ordered sets: the workers with no task, and those with less than their stock.
        self._idle = dict.fromkeys(workers)
        self._unstocked: dict[int, None] = {}
        self._stock = 2
        self._load = dict.fromkeys(workers, 0)
        self._away: dict[int, int] = {}
        self._cancelled: set[int] = set()
        self._outcomes: deque[TaskResult] = deque()
        # Who gets the next task; None for the desk.
        self._taker: int | None = None

    @property
    def freeing(self) -> int:
        return len(self._cancelled)

    def now(self) -> float:
        return perf_counter() - self._began

    def evaluate_inline(self, genomes: Array, slots: Ints, key: Key) -> TaskResult | None:
        if len(genomes) > self._at_once or self.local_evaluator.current:
            return None
        outcome = self.local_evaluator.evaluate(-1, genomes, slots, key)
        if outcome.seconds > _SHORTEST_TASK:
            self._measure(outcome)
        return outcome

    def next_task_size(self, waiting: int) -> int:
        size, cost = self._largest, self.cost
        if self.workers and cost and not self.chunk:
            # Half of an even share, so that later, smaller tasks can even out the finish.
            share = waiting / (2 * (len(self.workers) + 1))
            size = min(size, math.ceil(max(share, _SHORTEST_TASK / cost)))
        is_slow, is_starved = (
            (cost or 0) >= _LONGEST_TASK,
            self.local_evaluator.message_thread.is_starved,
        )
        keeps_watch = is_slow and is_starved and len(self.workers) >= _WORKERS_WORTH_A_MASTER
        # While the master does not answer, a worker needs another task in hand.
        is_deaf = cost is not None and (not is_slow or is_starved) and not keeps_watch
        if self._idle:
            self._taker = next(iter(self._idle))
        elif not self.local_evaluator.tasks and not keeps_watch:
            self._taker = None
            if self.workers and cost and not self.chunk:
                # The master must look up well before a worker has got through its tasks.
                size = min(size, math.ceil(max(size / 4, _SHORTEST_TASK / cost)))
        elif self._unstocked and is_deaf and waiting > size:
            self._taker = next(iter(self._unstocked))
        else:
            return 0
        return max(size, self.least)

    def submit(self, task: Task) -> int:
        if self._taker is None:
            self.local_evaluator.tasks.append(task)
            return self.rank
        self.transport.send(self._taker, task.to_message())
        self._away[task.number] = self._taker
        self._note_load(self._taker, +1)
        return self._taker

    def cancel(self, number: int) -> None:
        if number in self._away:
            # The worker answers every task, so it counts as busy until it has.
            self._cancelled.add(number)
            self.transport.send(self._away[number], Message("cancel", (number,)))
        elif not self.local_evaluator.cancel(number):
            self._outcomes = deque(each for each in self._outcomes if each.number != number)

    def next_finished(self) -> TaskResult | None:
        if not (outcomes := self._outcomes or self.local_evaluator.outcomes):
            return None
        self._measure(outcomes[0])
        return outcomes.popleft()

    def _on_outcome(self, worker: int, message: Message) -> None:
        outcome = TaskResult.from_message(message, worker)
        del self._away[outcome.number]
        self._note_load(worker, -1)
        if outcome.number in self._cancelled:
            self._cancelled.remove(outcome.number)
        else:
            self._outcomes.append(outcome)

    def dismiss(self) -> None:
        self.local_evaluator.close()
        for worker in self.workers:
            self.transport.send(worker, Message("dismiss"))

    def _measure(self, outcome: TaskResult) -> None:
        cost = outcome.seconds / len(outcome.fitness) + 1e-9
        # Quick to rise and slow to fall, since many objectives are cheap for some genomes only.
        self.cost = max(cost, (self.cost or 0) * 7 / 8)
        self.is_costly = self.cost >= _COSTLY
        if self.chunk:
            self._largest = self.chunk
        elif self.is_costly and self.is_journaled:
            # As few as the master can keep up with, so that a kill loses next to nothing.
            self._largest, self._at_once = int(len(self.workers) * _MESSAGE / self.cost) + 1, 0
        else:
            # Tasks grow gradually, for the same reason.
            trusted = max(self._largest, 2 * len(outcome.fitness))
            self._largest = min(trusted, math.ceil(_LONGEST_TASK / self.cost))
            self._at_once = min(
                2 * trusted, (_SHORTEST_TASK if self.workers else _LONGEST_TASK) / self.cost
            )
        if self.workers:
            # Tasks that are shorter than a message's round trip need a longer queue to hide it.
            self._stock = 2 if outcome.seconds > _MESSAGE or self.is_costly else 6
            self.local_evaluator.message_thread.expect(
                self.cost if self.cost >= _LONGEST_TASK else None
            )

    def _note_load(self, worker: int, change: int) -> None:
        load = self._load[worker] = self._load[worker] + change
        self._idle.pop(worker, None)
        self._unstocked.pop(worker, None)
        if load < self._stock:
            (self._unstocked if load else self._idle)[worker] = None
