"""A master's pool: its own rank, and any number of worker ranks.

Work is handed out on demand. A task holds enough genomes to be worth a message, and few enough that
all evaluators finish a generation together, by the measured cost of an evaluation. The tasks of a
worker that has fallen silent go to the others.
"""

import math
from collections import deque
from time import perf_counter

from pga.cluster.message import Handlers, Transport
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.messages import Cancel, Dismiss, Task, TaskResult

# The limits of a task's seconds. Work that is shorter is quicker done here than sent.
_SHORTEST_TASK = 3e-4
_LONGEST_TASK = 2e-2
# A worker's may be longer, since the master's own are half as long as a worker's.
_LONGEST_SENT_TASK = 2 * _LONGEST_TASK
# Evaluations that take at least this many seconds are journaled.
_COSTLY = 2e-3
# The seconds that a master needs to send a task and take its result.
_MESSAGE = 1e-4
# A master that cannot answer while it evaluates stops evaluating if it has this many workers.
_WORKERS_FOR_DEDICATED_MASTER = 4
# The task number of a batch that is evaluated inline.
_INLINE = -1


class WorkerPool:
    """Sizes tasks, sends them to workers or queues them on the master, and collects results.

    `chunk` fixes the size of a task. `min_task_size` genomes keep all of a rank's threads busy.
    """

    def __init__(
        self,
        local_evaluator: LocalEvaluator,
        workers: tuple[int, ...],
        transport: Transport,
        chunk: int | None,
        is_journaled: bool,
        min_task_size: int = 1,
    ) -> None:
        self.min_task_size = min_task_size
        self.local_evaluator = local_evaluator
        self.rank = local_evaluator.rank
        self.work = local_evaluator.work
        self.handlers: Handlers = {TaskResult: self._on_result}
        self._began = perf_counter()
        self.workers = workers
        self.transport = transport
        self.chunk = chunk
        self.is_journaled = is_journaled
        #: The seconds of one evaluation, by the slowest of the recent tasks.
        self.cost: float | None = None
        self.is_costly = False
        # The most genomes in a task, and the most that are evaluated inline.
        self._max_task_size, self._inline_limit = chunk or 1, 0.0
        # Dicts as ordered sets: the workers with no task, and those whose queue is not full.
        self._idle = dict.fromkeys(workers)
        self._underfilled: dict[int, None] = {}
        self._queue_length = 2
        self._load = dict.fromkeys(workers, 0)
        #: The workers that do not answer. Another thread may replace this set at any time.
        self.silent: frozenset[int] = frozenset()
        self._known_silent = self.silent
        # Each task that a worker has, by its number; and the tasks that were taken from a worker.
        self._sent: dict[int, tuple[int, Task]] = {}
        self._withdrawn: dict[int, set[int]] = {}
        self._cancelled: set[int] = set()
        self._results: deque[TaskResult] = deque()
        # The worker that gets the next task; None for the master itself.
        self._next_worker: int | None = None

    @property
    def cancelling(self) -> int:
        return len(self._cancelled)

    def now(self) -> float:
        return perf_counter() - self._began

    def evaluate_inline(self, genomes: Array, slots: Ints, key: Key) -> TaskResult | None:
        if len(genomes) > self._inline_limit or self.local_evaluator.current:
            return None
        # The objective may have become slow, so even this must be open to a halt.
        result = self.local_evaluator.run(Task(_INLINE, key, slots, genomes))
        if result is None:
            self._inline_limit = 0
        elif result.seconds > _SHORTEST_TASK:
            self._measure(result)
        return result

    def interrupt_inline(self) -> None:
        self.local_evaluator.cancel(_INLINE)

    def next_task_size(self, waiting: int) -> int:
        """Choose the evaluator of the next task, and return that task's size; 0 if all are busy."""
        size, cost = self._max_task_size, self.cost
        if self.workers and cost and not self.chunk:
            # Half of an even share, so that later, smaller tasks can even out the finish.
            share = waiting / (2 * (len(self.workers) + 1))
            size = min(size, math.ceil(max(share, _SHORTEST_TASK / cost)))
        is_slow = (cost or 0) >= _LONGEST_TASK
        is_starved = self.local_evaluator.message_thread.is_starved
        only_serves = is_slow and is_starved and len(self.workers) >= _WORKERS_FOR_DEDICATED_MASTER
        # While the master does not answer, a worker needs another task in its queue.
        is_unresponsive = cost is not None and (not is_slow or is_starved) and not only_serves
        if self._idle:
            self._next_worker = next(iter(self._idle))
        elif not self.local_evaluator.tasks and not only_serves:
            self._next_worker = None
            if self.workers and cost and not self.chunk:
                # The master must read its messages before a worker has got through its next task.
                size = min(size, math.ceil(max(size / 2, _SHORTEST_TASK / cost)))
        elif self._underfilled and is_unresponsive and waiting > size:
            self._next_worker = next(iter(self._underfilled))
        else:
            return 0
        return max(size, self.min_task_size)

    def submit(self, task: Task) -> int:
        """Give a task to the evaluator that `next_task_size` has chosen, and return its rank."""
        return self._give(task, self._next_worker)

    def cancel(self, number: int) -> None:
        if number in self._sent:
            # The worker answers every task, so it counts as busy until it has.
            self._cancelled.add(number)
            self.transport.send(self._sent[number][0], Cancel(number))
        elif not self.local_evaluator.cancel(number):
            self._results = deque(each for each in self._results if each.number != number)

    def next_finished(self) -> TaskResult | None:
        if self.silent is not self._known_silent:
            self._reassign()
        if not (results := self._results or self.local_evaluator.results):
            return None
        self._measure(results[0])
        return results.popleft()

    def _on_result(self, worker: int, result: TaskResult) -> None:
        if worker in self._withdrawn:
            self._withdrawn[worker].remove(result.number)
            self._readmit(worker)
            return
        del self._sent[result.number]
        self._note_load(worker, -1)
        if result.number in self._cancelled:
            self._cancelled.remove(result.number)
        else:
            self._results.append(result)

    def dismiss(self) -> None:
        self.local_evaluator.close()
        for worker in self.workers:
            self.transport.send(worker, Dismiss())

    def _give(self, task: Task, worker: int | None) -> int:
        if worker is None:
            self.local_evaluator.tasks.append(task)
            return self.rank
        self.transport.send(worker, task)
        self._sent[task.number] = worker, task
        self._note_load(worker, +1)
        return worker

    def _reassign(self) -> None:
        """Give the tasks of newly silent workers to the evaluators that have the fewest."""
        self._known_silent = self.silent
        for worker in self._known_silent & self._load.keys():
            self._withdrawn[worker] = set()
            for workers in (self._load, self._idle, self._underfilled):
                workers.pop(worker, None)
        for number, (worker, task) in list(self._sent.items()):
            if worker in self._withdrawn:
                del self._sent[number]
                self._withdrawn[worker].add(number)
                if number in self._cancelled:
                    self._cancelled.remove(number)
                    continue
                self.transport.send(worker, Cancel(number))
                loads: dict[int | None, int] = dict(self._load.items())
                loads[None] = len(self.local_evaluator.tasks)
                self._give(task, min(loads, key=loads.__getitem__))
        for worker in list(self._withdrawn):
            self._readmit(worker)

    def _readmit(self, worker: int) -> None:
        """Use a worker again, once it is heard from and has answered all that was withdrawn."""
        if not self._withdrawn[worker] and worker not in self._known_silent:
            del self._withdrawn[worker]
            self._load[worker], self._idle[worker] = 0, None

    def _measure(self, result: TaskResult) -> None:
        """Update the cost of an evaluation, and the sizes and periods that follow from it."""
        cost = result.seconds / len(result.fitness) + 1e-9
        # Quick to rise and slow to fall, since many objectives are cheap for some genomes only.
        self.cost = max(cost, (self.cost or 0) * 7 / 8)
        self.is_costly = self.cost >= _COSTLY
        if self.chunk:
            self._max_task_size = self.chunk
        elif self.is_costly and self.is_journaled:
            # The smallest tasks that the master can keep up with, so a kill loses little work.
            self._max_task_size, self._inline_limit = (
                int(len(self.workers) * _MESSAGE / self.cost) + 1,
                0,
            )
        else:
            # Tasks grow gradually, since the next genomes may cost more than the last.
            trusted = max(self._max_task_size, 2 * len(result.fitness))
            longest = _LONGEST_SENT_TASK if self.workers else _LONGEST_TASK
            self._max_task_size = min(trusted, max(int(longest / self.cost), 1))
            self._inline_limit = min(
                2 * trusted, (_SHORTEST_TASK if self.workers else _LONGEST_TASK) / self.cost
            )
        if self.workers:
            # Tasks that are shorter than a message's round trip need a longer queue to hide it.
            self._queue_length = 2 if result.seconds > _MESSAGE or self.is_costly else 6
            self.local_evaluator.message_thread.expect(
                self.cost if self.cost >= _LONGEST_TASK else None
            )

    def _note_load(self, worker: int, change: int) -> None:
        load = self._load[worker] = self._load[worker] + change
        self._idle.pop(worker, None)
        self._underfilled.pop(worker, None)
        if load < self._queue_length:
            (self._underfilled if load else self._idle)[worker] = None
