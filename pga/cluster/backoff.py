"""Polling with sleeps in between, because MPI's own blocking calls keep a core busy."""

import os
import time
from collections.abc import Callable

# Until this long has passed, a sleep would cost more than the wait.
_EAGER = 200e-6
_LONGEST_SLEEP = 5e-3


class Backoff:
    """Sleeps for a small share of the time waited so far, which keeps the delay in proportion."""

    def __init__(self) -> None:
        self.since: float | None = None

    def reset(self) -> None:
        """Begin a new wait, after there was something to do."""
        self.since = None

    def pause(self) -> None:
        now = time.perf_counter()
        if self.since is None:
            self.since = now
        if (waited := now - self.since) < _EAGER:
            os.sched_yield()
        else:
            time.sleep(min(waited / 16, _LONGEST_SLEEP))


def wait_until(condition: Callable[[], object]) -> None:
    backoff = Backoff()
    while not condition():
        backoff.pause()
