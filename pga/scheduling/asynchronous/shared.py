"""Shared mode, Golub's new global parallel GA (chapter 6).

The ranks of a team share their islands' populations, and each selects, breeds and evaluates for
itself. The master only counts generations and lets migrants in.
"""

from collections import deque
from collections.abc import Callable
from time import perf_counter

from pga.cluster.message import Message
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.pool import Task
from pga.scheduling.asynchronous.base import AsynchronousScheduler
from pga.scheduling.asynchronous.breeder import SteadyStateBreeder
from pga.scheduling.cache import EvaluationRecord

# Seconds of births between two looks at the rank's messages.
_TURN = 1e-3


class SharedMemoryWorker:
    """What each rank of a team does, the master too."""

    def __init__(
        self,
        breeders: dict[int, SteadyStateBreeder],
        local_evaluator: LocalEvaluator,
        tell_master: Callable[[Message], None],
        tells_all: bool,
    ) -> None:
        self.breeders = deque(breeders.items())
        self.local_evaluator = local_evaluator
        self.tells_all = tells_all
        self.tell_master = tell_master

    def work(self) -> bool:
        """Breed and evaluate for a moment. Says whether there was anything to do."""
        end_of_turn = perf_counter() + _TURN
        for _ in self.breeders.copy():
            self.breeders.rotate()
            if self._work_on(*self.breeders[0], end_of_turn):
                return True
        return False

    def _work_on(self, island: int, breeder: SteadyStateBreeder, end_of_turn: float) -> bool:
        has_worked = False
        while not (has_worked and perf_counter() > end_of_turn) and (birth := breeder.next_birth()):
            has_worked = True
            if not (
                outcome := self.local_evaluator.run(Task(-1, birth.key, birth.slots, birth.genomes))
            ):
                break  # the run is over
            if outcome.failures or self.tells_all:
                self.tell_master(birth.record(island, outcome).to_message())
            breeder.settle(birth, outcome)
        return has_worked


class SharedScheduler(AsynchronousScheduler):
    def on_record(self, _: int, message: Message) -> None:
        record = EvaluationRecord.from_message(message)
        if flow := self.flows.get(record.island):
            flow.note(record, self.cache)
        else:
            self.cache.note(record, is_costly=False)
