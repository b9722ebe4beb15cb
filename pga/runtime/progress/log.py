"""Showing the run's progress to the user, on rank 0."""

import math
import time
from collections import deque
from itertools import pairwise
from time import perf_counter

import numpy as np

from pga.core.formatting import clock, figures, rounded
from pga.core.ordering import value_of, violation_of
from pga.experiment.plan import Plan
from pga.io.progress_log import ProgressLog, ProgressView
from pga.runtime.pause import PauseTrigger
from pga.runtime.progress.reduce import ProgressSample

# The rate is taken over so many changes of the count, since a generation may last for hours.
_RATE_WINDOW = 40
# The rate is stale once the count has stood for so many seconds, and so many of its longest gaps.
_STALL_SECONDS, _STALL_GAPS = 10.0, 3


class ProgressLogger:
    """Turns each sample of the whole run into a view for the progress log."""

    def __init__(self, plan: Plan, pause_trigger: PauseTrigger) -> None:
        self.plan, self.pause_trigger, self.progress_log = plan, pause_trigger, ProgressLog()
        self._counts: deque[tuple[float, int]] = deque(maxlen=_RATE_WINDOW)

    def __call__(self, sample: ProgressSample) -> None:
        seconds, share = perf_counter() - self.progress_log.began, self._share(sample)
        left = self.progress_log.time_left(share)
        until_pause = self.pause_trigger.pause_at - time.time()
        if until_pause < (math.inf if left is None else left):
            left = max(until_pause, 0.0)
            share = seconds / (seconds + left) if share is None else share
        capacity = seconds * len(self.plan.placement.evaluators)
        facts = [
            ("generation", f"{max(sample.generations // sample.islands - 1, 0):,}"),
            ("best", self._value(sample.best)),
            ("evaluations", f"{sample.evaluations:,}{self._rate(sample.evaluations)}"),
            ("utilisation", f"{min(sample.useful / capacity, 1):.0%}"),
            ("failed", f"{sample.failed:,}"),
        ]
        self.progress_log.post(ProgressView(share, left, seconds, facts, self._islands(sample)))

    def _share(self, sample: ProgressSample) -> float | None:
        """Return the share of the run that is done, or None if no stop condition tells."""
        stop, shares = self.plan.experiment.stop, []
        if stop.generations is not None:
            shares.append(sample.generations / (sample.islands * (stop.generations + 1)))
        if stop.evaluations is not None:
            shares.append(sample.evaluations / stop.evaluations)
        return min(max(shares), 1.0) if shares else None

    def _rate(self, evaluations: int) -> str:
        """Give the recent evaluations a second or, in a stall, the time since the last one."""
        if not self._counts or evaluations > self._counts[-1][1]:
            self._counts.append((perf_counter(), evaluations))
        (first, before), (last, after) = self._counts[0], self._counts[-1]
        if (stood := perf_counter() - last) > _STALL_SECONDS:
            gaps = (later[0] - earlier[0] for earlier, later in pairwise(self._counts))
            if stood > _STALL_GAPS * max(gaps, default=0):
                return f" (none for {clock(int(stood))})"
        return f" ({rounded((after - before) / (last - first))}/s)" if last > first else ""

    def _islands(self, sample: ProgressSample) -> list[list[str]]:
        """Make the table of the leading islands, with its heading."""
        if sample.islands == 1:
            return []
        # Where all fit they keep their places, which is easier on the eye.
        is_all = len(sample.leaders) == sample.islands
        leaders = sorted(sample.leaders, key=lambda row: row[1]) if is_all else sample.leaders
        heading = "island" if is_all else f"best of {sample.islands:,} islands"
        return [
            [heading, "generation", "evaluations", "best"],
            *(
                [str(index), f"{max(generation, 0):,}", f"{evaluations:,}", self._value(best)]
                for best, index, generation, evaluations in leaders
            ),
        ]

    def _value(self, best: list[float]) -> str:
        if math.inf in best:
            return "none yet"
        if violation := violation_of(np.array(best)).item(0):
            return f"infeasible by {violation:.4g}"
        return figures(value_of(np.array(best), self.plan.objective.sign), 8)
