"""Steady-state scheduling: whenever an evaluator is free, the master breeds it an offspring."""

import sys
from functools import partial

from pga.islands.island import Island, Scores
from pga.pools.pool import TaskResult
from pga.scheduling.asynchronous.base import AsynchronousScheduler, GenerationTracker
from pga.scheduling.asynchronous.breeder import Offspring
from pga.scheduling.scheduler import note_time


class SteadyStateScheduler(AsynchronousScheduler):
    def step(self) -> list[tuple[Island, Scores]]:
        complete = super().step()
        refusals = 0
        while refusals < len(self.flows) and self.pool.next_task_size(sys.maxsize):
            # Islands take turns: the first goes to the back.
            index = next(iter(self.flows))
            flow = self.flows[index] = self.flows.pop(index)
            if birth := flow.breeder.next_birth():
                take_in = partial(self._settle, flow, birth)
                self.submit(flow.island, birth.key, birth.slots, birth.genomes, take_in)
                refusals = 0
            else:
                refusals += 1
        return complete

    def _settle(self, flow: GenerationTracker, birth: Offspring, outcome: TaskResult) -> None:
        note_time(flow.island, flow.island.counters.generation + 1, outcome)
        if outcome.failures or self.cache.archive:
            flow.note(birth.record(flow.island.index, outcome), self.cache)
        flow.breeder.settle(flow.breeder.with_vacant_row(birth), outcome)
