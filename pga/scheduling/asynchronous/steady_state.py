"""Steady-state scheduling: whenever an evaluator is free, the master breeds it an offspring."""

import sys
from functools import partial

from pga.islands.island import Island, Scores
from pga.pools.pool import Outcome
from pga.scheduling.asynchronous.base import Asynchronous, Flow
from pga.scheduling.asynchronous.breeder import Birth
from pga.scheduling.scheduler import note_time


class SteadyState(Asynchronous):
    def step(self) -> list[tuple[Island, Scores]]:
        complete = super().step()
        refusals = 0
        while refusals < len(self.flows) and self.pool.wants(sys.maxsize):
            # Islands take turns: the first goes to the back.
            index = next(iter(self.flows))
            flow = self.flows[index] = self.flows.pop(index)
            if birth := flow.nursery.next_birth():
                take_in = partial(self._settle, flow, birth)
                self.submit(flow.island, birth.key, birth.slots, birth.genomes, take_in)
                refusals = 0
            else:
                refusals += 1
        return complete

    def _settle(self, flow: Flow, birth: Birth, outcome: Outcome) -> None:
        note_time(flow.island, flow.island.counters.generation + 1, outcome)
        if outcome.failures or self.ledger.archive:
            flow.note(birth.record(flow.island.index, outcome), self.ledger)
        flow.nursery.settle(flow.nursery.with_vacant_row(birth), outcome)
