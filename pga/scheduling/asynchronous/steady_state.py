"""Steady-state scheduling: whenever an evaluator is free, the master breeds it an offspring."""

import sys
from functools import partial

from pga.islands.island import Island, Scores
from pga.pools.messages import TaskResult
from pga.scheduling.asynchronous.base import AsynchronousScheduler
from pga.scheduling.asynchronous.breeder import Offspring
from pga.scheduling.asynchronous.tracker import GenerationTracker
from pga.scheduling.scheduler import note_time


class SteadyStateScheduler(AsynchronousScheduler):
    """Gives each free evaluator one offspring, from each island in turn."""

    def step(self) -> list[tuple[Island, Scores]]:
        complete = super().step()
        refusals = 0
        while refusals < len(self.trackers) and self.pool.next_task_size(sys.maxsize):
            # Islands take turns: the first goes to the back.
            index = next(iter(self.trackers))
            tracker = self.trackers[index] = self.trackers.pop(index)
            if offspring := tracker.breeder.next_offspring():
                on_result = partial(self._on_offspring, tracker, offspring)
                self.submit(
                    tracker.island, offspring.key, offspring.slots, offspring.genomes, on_result
                )
                refusals = 0
            else:
                refusals += 1
        return complete

    def _on_offspring(
        self, tracker: GenerationTracker, offspring: Offspring, result: TaskResult
    ) -> None:
        note_time(tracker.island, tracker.island.counters.generation + 1, result)
        if tracker.breeder.insert(tracker.breeder.with_vacant_row(offspring), result):
            tracker.note(offspring.record(tracker.island.index, result))
