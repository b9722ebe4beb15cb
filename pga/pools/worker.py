"""A worker rank, which evaluates the tasks that its master sends."""

from collections.abc import Callable

import numpy as np

from pga.cluster.message import Handlers, Transport, dispatch
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.messages import Cancel, Dismiss, Halt, Task, TaskResult


class Worker:
    """Queues its master's tasks on a `LocalEvaluator`, and sends the results back.

    `pause_reason` gives a reason to pause the run, once there is one. In shared mode the rank
    calls `own_work` when it has no task, to breed and evaluate for itself.
    """

    def __init__(
        self,
        local_evaluator: LocalEvaluator,
        master: int,
        transport: Transport,
        pause_reason: Callable[[], str | None],
        own_work: Callable[[], bool] | None = None,
    ) -> None:
        self.local_evaluator = local_evaluator
        self.master = master
        self.transport = transport
        self.pause_reason = pause_reason
        self.own_work = own_work
        self.is_finished = False
        self._is_pausing = False
        self._handlers: Handlers = {
            Task: self._on_task,
            Cancel: self._on_cancel,
            Dismiss: self._on_dismiss,
        }

    def serve(self) -> bool:
        """Send finished results and handle new messages. Returns whether to call again at once."""
        if not self._is_pausing and (reason := self.pause_reason()):
            # Before any result, or an evaluation that the signal killed would count as failed.
            self.transport.send(self.master, Halt(reason))
            self._is_pausing = True
        is_busy = bool(self.local_evaluator.results)
        while self.local_evaluator.results:
            self.transport.send(self.master, self.local_evaluator.results.popleft())
        while not self.is_finished and (arrival := self.transport.receive()):
            is_busy = True
            dispatch(self._handlers, *arrival)
        return is_busy and not self.local_evaluator.tasks

    def work(self) -> bool:
        """Evaluate one task. Returns whether there was anything to do."""
        if self.is_finished:
            return False
        return self.local_evaluator.work() or (self.own_work is not None and self.own_work())

    def _on_task(self, _: int, task: Task) -> None:
        self.local_evaluator.tasks.append(task)

    def _on_cancel(self, _: int, message: Cancel) -> None:
        if self.local_evaluator.cancel(message.number):
            empty = TaskResult(message.number, np.empty(0), [], 0.0, self.local_evaluator.rank)
            self.transport.send(self.master, empty)

    def _on_dismiss(self, _: int, message: Dismiss) -> None:
        self.is_finished = True
        self.local_evaluator.close()
