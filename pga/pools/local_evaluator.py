"""Evaluating tasks on this rank, whether it is a master or a worker."""

from collections import deque
from time import perf_counter

from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.message_thread import MessageThread
from pga.pools.messages import Task, TaskResult
from pga.problems.objective import Objective


class LocalEvaluator:
    """Holds a rank's queues of tasks and results, and calls the objective."""

    def __init__(self, objective: Objective, rank: int, message_thread: MessageThread) -> None:
        self.objective = objective
        self.rank = rank
        self.message_thread = message_thread
        #: The first is the one being evaluated, if any is.
        self.tasks: deque[Task] = deque()
        self.results: deque[TaskResult] = deque()
        self.current: Task | None = None

    def cancel(self, number: int) -> bool:
        """Drop a task or its result, interrupting it if it runs. Returns whether it was here."""
        if self.current and self.current.number == number:
            self.message_thread.interrupt()
        before = len(self.tasks) + len(self.results)
        self.tasks = deque(each for each in self.tasks if each.number != number)
        self.results = deque(each for each in self.results if each.number != number)
        return len(self.tasks) + len(self.results) < before

    def work(self) -> bool:
        """Evaluate the next task, and queue its result. Returns whether there was a task."""
        if not self.tasks:
            return False
        result = self.run(task := self.tasks[0])
        if result and self.tasks and self.tasks[0] is task:  # it was not cancelled
            self.tasks.popleft()
            self.results.append(result)
        return True

    def run(self, task: Task) -> TaskResult | None:
        """Evaluate a task while the message thread serves. Returns None if it is interrupted."""
        self.current = task
        result = self.message_thread.run_interruptibly(
            self.evaluate, task.number, task.genomes, task.slots, task.key
        )
        self.current = None
        return result

    def close(self) -> None:
        """Interrupt the evaluation that is running, if one is."""
        if self.current:
            self.message_thread.interrupt()

    def evaluate(self, number: int, genomes: Array, slots: Ints, key: Key) -> TaskResult:
        """Call the objective and time it. No messages are handled meanwhile."""
        began = perf_counter()
        fitness, failures = self.objective.evaluate(genomes, slots, key)
        failures = failures and [each._replace(rank=self.rank) for each in failures]
        return TaskResult(number, fitness, failures, perf_counter() - began, self.rank)
