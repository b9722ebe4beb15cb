"""Where a rank does its own evaluations."""

from collections import deque
from time import perf_counter

from pga.pools.attendant import Attendant
from pga.pools.pool import Outcome, Task
from pga.problems.objective import Objective


class Desk:
    def __init__(self, objective: Objective, rank: int, attendant: Attendant) -> None:
        self.objective = objective
        self.rank = rank
        self.attendant = attendant
        #: The first is the one being evaluated, if any is.
        self.tasks: deque[Task] = deque()
        self.outcomes: deque[Outcome] = deque()
        self._current: Task | None = None

    def cancel(self, number: int) -> bool:
        """Drop a task or its outcome, and interrupt it if it is running. Says if it was here."""
        if self._current and self._current.number == number:
            self.attendant.interrupt()
        before = len(self.tasks) + len(self.outcomes)
        self.tasks = deque(each for each in self.tasks if each.number != number)
        self.outcomes = deque(each for each in self.outcomes if each.number != number)
        return len(self.tasks) + len(self.outcomes) < before

    def work(self) -> bool:
        """Evaluate the next task, if there is one. The attendant stands in meanwhile."""
        if not self.tasks:
            return False
        task = self._current = self.tasks[0]
        began = perf_counter()
        scores = self.attendant.cover(self.objective.evaluate, task.genomes, task.slots, task.key)
        self._current = None
        if self.tasks and self.tasks[0] is task and scores:  # it was not cancelled
            self.tasks.popleft()
            fitness, failures = scores
            failures = failures and [each._replace(rank=self.rank) for each in failures]
            self.outcomes.append(Outcome(task.number, fitness, failures, perf_counter() - began))
        return True
