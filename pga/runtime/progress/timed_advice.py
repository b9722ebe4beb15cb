"""Giving the advice that depends on how long an evaluation takes, once a run has timed some."""

import math
import time
from collections.abc import Collection
from statistics import median

from pga.experiment.advice import log_notes
from pga.experiment.allocation import Timing
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.runtime.progress.reduce import ProgressSample

# A first call may import or compile, so a few are timed, unless they take this many seconds.
_TASKS, _SECONDS = 3, 60.0


class TimedAdvice:
    """Logs, on rank 0 and at most once, the notes that the start of the run could not give.

    It is called with each sample of the progress, so it adds nothing to an evaluation. `islands`
    are rank 0's, and `pause_at` is the `time.time` at which the launch has to pause.
    """

    def __init__(self, plan: Plan, islands: Collection[Island], pause_at: float) -> None:
        self.plan, self.islands = plan, islands
        self.walltime = max(pause_at - time.time(), 0.0) if pause_at < math.inf else None
        self._is_given = False

    def __call__(self, sample: ProgressSample) -> None:
        if self._is_given or (seconds := self._evaluation_seconds(sample)) is None:
            return
        self._is_given = True
        notes = self.plan.allocation.notes(Timing(seconds, self.walltime))
        given = self.plan.allocation.notes()
        log_notes(note for topic, note in notes.items() if topic not in given)

    def _evaluation_seconds(self, sample: ProgressSample) -> float | None:
        durations = [each for island in self.islands for each in island.timing.durations]
        if len(durations) >= _TASKS or sum(durations) >= _SECONDS:
            return median(durations)
        # A generation that the master evaluates all at once is not timed task by task.
        evaluations = sample.evaluations - self.plan.layout.evaluations
        return sample.useful / evaluations if evaluations >= _TASKS else None
