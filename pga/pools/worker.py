"""A worker rank: it evaluates what its master sends."""

from collections.abc import Callable

import numpy as np

from pga.cluster.message import Message, Post
from pga.pools.local_evaluator import Desk
from pga.pools.pool import Outcome, Task


class Worker:
    def __init__(
        self, desk: Desk, master: int, post: Post, alarm: Callable[[], str | None]
    ) -> None:
        """`alarm` gives a reason to pause the run, when there is one."""
        self.alarm = alarm
        self._is_pausing = False
        self.desk = desk
        self.master = master
        self.post = post
        self.is_finished = False
        #: What the rank does when it has no task, if it finds its own work.
        self.own_work: Callable[[], bool] = bool

    def serve(self) -> bool:
        """Send what is done and take in what has come. Says whether to look again at once."""
        if not self._is_pausing and (reason := self.alarm()):
            # Before any outcome, since an evaluation that the signal killed is no failure.
            self.post.send(self.master, Message("halt", (reason,)))
            self._is_pausing = True
        is_busy = bool(self.desk.outcomes)
        while self.desk.outcomes:
            self.post.send(self.master, self.desk.outcomes.popleft().to_message())
        while not self.is_finished and (arrival := self.post.receive()):
            is_busy, message = True, arrival[1]
            if message.kind == "task":
                self.desk.tasks.append(Task.from_message(message))
            elif message.kind == "cancel":
                if self.desk.cancel(number := message.values[0]):
                    self.post.send(self.master, Outcome(number, np.empty(0), [], 0.0).to_message())
            else:
                self.is_finished = True
                self.desk.close()
        return is_busy and not self.desk.tasks

    def work(self) -> bool:
        return not self.is_finished and (self.desk.work() or self.own_work())
