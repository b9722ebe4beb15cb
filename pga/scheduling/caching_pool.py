"""A pool that never evaluates a point twice. It stands between any scheduler and the real pool."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pga.core.arrays import Array, Bools, Ints
from pga.core.outputs import Outputs, put, take
from pga.core.random import Key
from pga.pools.messages import Task, TaskResult
from pga.pools.pool import MasterPool
from pga.scheduling.cache import CacheEntry
from pga.scheduling.known_points import KnownPoints, PointKey, point_keys
from pga.scheduling.scheduler import TimeUsage


@dataclass(slots=True)
class CachedResult(TaskResult):
    """A result that a `CachingPool` has put together. Its seconds are those of the unsaved rows."""

    #: For each row, whether it needed no call of the objective.
    is_saved: Bools = field(default_factory=lambda: np.zeros(0, bool))

    def paid_and_saved(self, slots: Ints) -> Iterator[tuple[Bools, TaskResult]]:
        """Split the result of a task with these slots. Yields each part's rows, and its result."""
        for rows, seconds in ((~self.is_saved, self.seconds), (self.is_saved, 0.0)):
            if rows.any():
                failures = [each for each in self.failures if each.slot in slots[rows]]
                part = self.fitness[rows], failures, seconds, self.rank, take(self.outputs, rows)
                yield rows, TaskResult(self.number, *part)


@dataclass(slots=True, eq=False)
class _Request:
    """A scheduler's task, whose rows are answered one by one."""

    task: Task
    keys: list[PointKey]
    rank: int
    entries: dict[int, CacheEntry] = field(default_factory=dict)
    #: The seconds of each row that the objective was called for.
    paid: dict[int, float] = field(default_factory=dict)


class _Flight(NamedTuple):
    """A point that is being evaluated: its task in the real pool, and the rows that wait for it."""

    number: int
    waiting: list[tuple[_Request, int]]


class CachingPool:
    """Answers the rows of a task that are known or already running, and passes on the others.

    It does so while evaluations are costly or have not been timed, or else `always`. With
    `keeps_order`, an answer comes exactly when a lone evaluator's result would have.
    """

    def __init__(
        self, pool: MasterPool, known: KnownPoints, always: bool, keeps_order: bool
    ) -> None:
        self.pool, self.known, self.always, self.keeps_order = pool, known, always, keeps_order
        #: Where the saved evaluations are counted.
        self.time_usage = TimeUsage()
        self._is_timed = False
        self._requests: dict[int, _Request] = {}
        #: The tasks in the real pool, each with its keys, or with None if nothing was looked up.
        self._tasks: dict[int, tuple[Task, list[PointKey] | None]] = {}
        self._flights: dict[PointKey, _Flight] = {}
        #: The complete requests that may be collected, and those that wait for a call of `work`.
        self._complete: deque[_Request] = deque()
        self._held: list[_Request] = []

    @property
    def is_costly(self) -> bool:
        # Whatever is answered before the first evaluation was costly for an earlier launch.
        return self.pool.is_costly or not self._is_timed

    @property
    def cancelling(self) -> int:
        return self.pool.cancelling

    def now(self) -> float:
        return self.pool.now()

    def evaluate_inline(self, genomes: Array, slots: Ints, key: Key) -> TaskResult | None:
        if self.always or self.pool.is_costly:
            keys = point_keys(self.known.space, genomes)
            if len({k for k in keys if k not in self.known and k not in self._flights}) < len(keys):
                return None
        result = self.pool.evaluate_inline(genomes, slots, key)
        if result and (self.always or self.pool.is_costly):
            self._remember(genomes, slots, result)
        return result

    def next_task_size(self, waiting: int) -> int:
        return 0 if self._held else self.pool.next_task_size(waiting)

    def submit(self, task: Task) -> int:
        if not (self.always or self.is_costly):
            self._tasks[task.number] = task, None
            return self.pool.submit(task)
        keys, new = point_keys(self.known.space, task.genomes), []
        request = self._requests[task.number] = _Request(task, keys, self.pool.rank)
        for row, key in enumerate(keys):
            if entry := self.known.get(key):
                request.entries[row] = entry
                continue
            if key not in self._flights:
                self._flights[key] = _Flight(task.number, [])
                new.append(row)
            self._flights[key].waiting.append((request, row))
        if new:
            rest = Task(task.number, task.key, task.slots[new], task.genomes[new])
            self._tasks[task.number] = rest, [keys[row] for row in new]
            request.rank = self.pool.submit(rest)
        elif len(request.entries) == len(keys):
            (self._held if self.keeps_order else self._complete).append(request)
        return request.rank

    def cancel(self, number: int) -> None:
        """Give up a task. An evaluation that another task waits for goes on."""
        if not (request := self._requests.pop(number, None)):
            self._tasks.pop(number, None)
            self.pool.cancel(number)
            return
        self._held = [each for each in self._held if each is not request]
        self._complete = deque(each for each in self._complete if each is not request)
        flights = [self._flights[key] for key in request.keys if key in self._flights]
        for flight in flights:
            flight.waiting[:] = [each for each in flight.waiting if each[0] is not request]
        for running in dict.fromkeys(flight.number for flight in flights):
            keys = self._tasks[running][1] or []
            if not any(self._flights[key].waiting for key in keys):
                del self._tasks[running]
                for key in keys:
                    del self._flights[key]
                self.pool.cancel(running)

    def next_finished(self) -> TaskResult | None:
        while not self._complete and (result := self.pool.next_finished()):
            self._is_timed = True
            task, keys = self._tasks.pop(result.number)
            if keys is not None and not self._is_unshared(result.number, keys):
                self._share(keys, task.slots, result)
                continue
            if keys is not None:  # as usual: taking the result apart would only cost time
                del self._requests[result.number]
                for key, entry in zip(keys, _entries(task.slots, result), strict=True):
                    self.known.add(key, entry)
                    del self._flights[key]
            elif self.pool.is_costly:
                self._remember(task.genomes, task.slots, result)
            return result
        return self._result_of(self._complete.popleft()) if self._complete else None

    def work(self) -> bool:
        """Release the answers that were held back. Returns whether any waits to be collected."""
        self._complete += self._held
        self._held = []
        return bool(self._complete)

    def _remember(self, genomes: Array, slots: Ints, result: TaskResult) -> None:
        keys = point_keys(self.known.space, genomes)
        for key, entry in zip(keys, _entries(slots, result), strict=True):
            self.known.add(key, entry)

    def _is_unshared(self, number: int, keys: list[PointKey]) -> bool:
        """Tell whether a task of the real pool has all of its request's rows, and no others."""
        request = self._requests.get(number)
        is_whole = request is not None and len(request.keys) == len(keys)
        return is_whole and all(len(self._flights[key].waiting) == 1 for key in keys)

    def _share(self, keys: list[PointKey], slots: Ints, result: TaskResult) -> None:
        """Give each evaluation to the rows that wait for it. The first of them has paid for it."""
        for key, entry in zip(keys, _entries(slots, result), strict=True):
            self.known.add(key, entry)
            for place, (request, row) in enumerate(self._flights.pop(key).waiting):
                request.entries[row] = entry
                if place == 0:
                    request.paid[row], request.rank = result.seconds / len(keys), result.rank
                if len(request.entries) == len(request.keys):
                    self._complete.append(request)

    def _result_of(self, request: _Request) -> CachedResult:
        task, count = self._requests.pop(request.task.number).task, len(request.keys)
        entries, outputs = [request.entries[row] for row in range(count)], Outputs()
        for row, entry in enumerate(entries):
            put(outputs, count, row, entry.outputs)
        failures = [
            entry.failure._replace(slot=slot)
            for entry, slot in zip(entries, task.slots.tolist(), strict=True)
            if entry.failure
        ]
        self.time_usage.saved_evaluations += count - len(request.paid)
        return CachedResult(
            task.number,
            np.array([entry.fitness for entry in entries]),
            failures,
            sum(request.paid.values(), 0.0),
            request.rank,
            outputs,
            np.array([row not in request.paid for row in range(count)]),
        )


def _entries(slots: Ints, result: TaskResult) -> Iterator[CacheEntry]:
    """Yield each row's result. The rows that a fatal failure has cut off share that failure."""
    failures = {failure.slot: failure for failure in result.failures}
    fatal = next((failure for failure in result.failures if failure.is_fatal), None)
    for row, slot in enumerate(slots.tolist()):
        fitness = result.fitness[row]
        failure = failures.get(slot, fatal if fatal and np.isnan(fitness).any() else None)
        yield CacheEntry(fitness, failure, take(result.outputs, row))
