"""A master's pool: its own desk, and any number of worker ranks.

Work is handed out on demand. A task holds enough genomes to be worth a message, and few enough
that all evaluators finish a generation together, by the measured cost of an evaluation.
"""

import math
from collections import deque

from pga.cluster.message import Message, Post
from pga.core.arrays import Array, Ints
from pga.core.random import Key
from pga.pools.attendant import RELAXED
from pga.pools.desk import Desk
from pga.pools.pool import Outcome, Task

# Seconds of work in a task. Below the first, the master is quicker than a message would be.
_SHORTEST_TASK = 3e-4
_LONGEST_TASK = 2e-2
# A master that cannot answer while it evaluates stops evaluating if it has this many workers.
_WORKERS_WORTH_A_MASTER = 4


class Team:
    def __init__(self, desk: Desk, workers: tuple[int, ...], post: Post, chunk: int | None) -> None:
        self.desk = desk
        self.workers = workers
        self.post = post
        self.chunk = chunk
        #: Seconds an evaluation, as a moving average.
        self.cost: float | None = None
        self._own = desk.rank
        # Dicts as ordered sets: the workers with no task, and those with one.
        self._idle = dict.fromkeys(workers)
        self._unstocked: dict[int, None] = {}
        self._load = dict.fromkeys(workers, 0)
        self._away: dict[int, int] = {}
        self._cancelled: set[int] = set()
        self._outcomes: deque[Outcome] = deque()
        self._taker = self._own

        #: The most genomes that are evaluated at once, with no task made of them.
        self._at_once = 0.0

    def at_once(self, genomes: Array, slots: Ints, key: Key) -> Outcome | None:
        if len(genomes) > self._at_once or self.desk.current:
            return None
        outcome = self.desk.evaluate(-1, genomes, slots, key)
        if outcome.seconds > _SHORTEST_TASK:
            self._measure(outcome)
        return outcome

    def wants(self, waiting: int) -> int:
        cost, is_desk_free = self.cost, not self.desk.tasks
        if not self.workers:
            return is_desk_free and (
                self.chunk or math.ceil(_LONGEST_TASK / (cost or math.inf)) or 1
            )
        if cost is None or self.chunk:
            size = self.chunk or 1
        else:
            # Half of an even share, so that later, smaller tasks can even out the finish.
            share = waiting / (2 * (len(self.workers) + 1))
            size = math.ceil(min(max(share, _SHORTEST_TASK / cost), _LONGEST_TASK / cost))
        is_starved = self.desk.attendant.is_starved
        # While the master is deaf, a worker needs a second task in hand.
        is_deaf = cost is not None and (cost < _LONGEST_TASK or is_starved)
        keeps_watch = is_starved and cost is not None and cost >= _LONGEST_TASK
        keeps_watch &= len(self.workers) >= _WORKERS_WORTH_A_MASTER
        if self._idle:
            self._taker = next(iter(self._idle))
        elif is_desk_free and not keeps_watch:
            self._taker = self._own
        elif self._unstocked and is_deaf and not keeps_watch and waiting > size:
            self._taker = next(iter(self._unstocked))
        else:
            return 0
        return size

    def submit(self, task: Task) -> None:
        if self._taker == self._own:
            self.desk.tasks.append(task)
        else:
            self.post.send(self._taker, task.to_message())
            self._away[task.number] = self._taker
            self._note_load(self._taker, +1)

    def cancel(self, number: int) -> None:
        if number in self._away:
            # The worker answers every task, so it counts as busy until it has.
            self._cancelled.add(number)
            self.post.send(self._away[number], Message("cancel", (number,)))
        elif not self.desk.cancel(number):
            self._outcomes = deque(each for each in self._outcomes if each.number != number)

    def next_finished(self) -> Outcome | None:
        if not (outcomes := self._outcomes or self.desk.outcomes):
            return None
        self._measure(outcomes[0])
        return outcomes.popleft()

    def on_outcome(self, worker: int, message: Message) -> None:
        outcome = Outcome.from_message(message)
        del self._away[outcome.number]
        self._note_load(worker, -1)
        if outcome.number in self._cancelled:
            self._cancelled.remove(outcome.number)
        else:
            self._outcomes.append(outcome)

    def dismiss(self) -> None:
        self.desk.close()
        for worker in self.workers:
            self.post.send(worker, Message("dismiss"))

    def _measure(self, outcome: Outcome) -> None:
        cost = max(outcome.seconds / len(outcome.fitness), 1e-9)
        self.cost = cost if self.cost is None else self.cost + (cost - self.cost) / 4
        if not self.chunk:
            self._at_once = (_SHORTEST_TASK if self.workers else _LONGEST_TASK) / self.cost
        if self.workers:
            is_slow = self.cost >= _LONGEST_TASK
            self.desk.attendant.period = (
                min(max(self.cost / 50, 1e-3), 5e-3) if is_slow else RELAXED
            )

    def _note_load(self, worker: int, change: int) -> None:
        load = self._load[worker] = self._load[worker] + change
        for workers, tasks in ((self._idle, 0), (self._unstocked, 1)):
            if load == tasks:
                workers[worker] = None
            else:
                workers.pop(worker, None)
