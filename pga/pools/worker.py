"""A worker rank: it evaluates what its master sends."""

from collections.abc import Callable

import numpy as np

from pga.cluster.message import Message, Transport
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.pool import Task, TaskResult


class Worker:
    def __init__(
        self,
        local_evaluator: LocalEvaluator,
        master: int,
        transport: Transport,
        pause_trigger: Callable[[], str | None],
    ) -> None:
        """`pause_trigger` gives a reason to pause the run, when there is one."""
        self.pause_trigger = pause_trigger
        self._is_pausing = False
        self.local_evaluator = local_evaluator
        self.master = master
        self.transport = transport
        self.is_finished = False
        #: What the rank does when it has no task, if it finds its own work.
        self.own_work: Callable[[], bool] = bool

    def serve(self) -> bool:
        """Send what is done and take in what has come. Says whether to look again at once."""
        if not self._is_pausing and (reason := self.pause_trigger()):
            # Before any outcome, since an evaluation that the signal killed is no failure.
            self.transport.send(self.master, Message("halt", (reason,)))
            self._is_pausing = True
        is_busy = bool(self.local_evaluator.outcomes)
        while self.local_evaluator.outcomes:
            self.transport.send(self.master, self.local_evaluator.outcomes.popleft().to_message())
        while not self.is_finished and (arrival := self.transport.receive()):
            is_busy, message = True, arrival[1]
            if message.kind == "task":
                self.local_evaluator.tasks.append(Task.from_message(message))
            elif message.kind == "cancel":
                if self.local_evaluator.cancel(number := message.values[0]):
                    self.transport.send(
                        self.master, TaskResult(number, np.empty(0), [], 0.0).to_message()
                    )
            else:
                self.is_finished = True
                self.local_evaluator.close()
        return is_busy and not self.local_evaluator.tasks

    def work(self) -> bool:
        return not self.is_finished and (self.local_evaluator.work() or self.own_work())
