"""The [stop] table, and how an island applies it.

Stopping only ever cuts a run short. Whatever the conditions, each island's states are the first
ones of those that an endless run would go through.
"""

import sys
from dataclasses import dataclass

from pga.algorithms.algorithm import Batch
from pga.core.errors import RunError
from pga.core.settings import Settings
from pga.core.values import Count, Number, Whole
from pga.islands.island import Island
from pga.islands.mail import Standing

DEFAULT_GENERATIONS = 1000
# A GA that only copies its parents would never use up a budget of evaluations.
_IDLE_GENERATIONS = 1000
_FAILURE_WINDOW = 100


class Stop(Settings):
    """The first condition that holds ends the run. With none, it runs 1000 generations."""

    generations: Whole | None = None
    """Generations after the first population."""
    evaluations: Count | None = None
    """For all islands together, and never exceeded. Each has an equal share, and stops before
    a generation that would overdraw it."""
    target: Number | None = None
    """A value of the objective that is good enough."""
    stagnation: Count | None = None
    """Generations in which the best of all islands has not improved."""

    def resolved(self) -> "Stop":
        conditions = (self.generations, self.evaluations, self.target, self.stagnation)
        is_endless = all(each is None for each in conditions)
        return self.changed(generations=DEFAULT_GENERATIONS) if is_endless else self


@dataclass(frozen=True, slots=True)
class Referee:
    stop: Stop
    islands: int
    sign: float
    failure_limit: float

    @property
    def needs_census(self) -> bool:
        return self.stop.target is not None or self.stop.stagnation is not None

    def reached(self, island: Island) -> bool:
        """Whether the island has a reason to stop, from a meeting or of its own."""
        self._check_failures(island)
        island.reason = island.reason or self._own_reason(island)
        return island.reason is not None

    def allowance(self, island: Island) -> int:
        """How many more evaluations the island may make."""
        if self.stop.evaluations is None:
            return sys.maxsize
        share, odd = divmod(self.stop.evaluations, self.islands)
        return share + (island.index < odd) - island.counters.evaluations

    def affords(self, island: Island, batch: Batch) -> bool:
        if len(batch.fresh) > self.allowance(island):
            island.reason = "evaluations"
        return island.reason is None

    def verdict(self, everyone: Standing) -> str | None:
        """The reason to stop that all islands' standing gives, if any."""
        if self._meets_target(everyone.best):
            return "target"
        patience = self.stop.stagnation
        if patience is not None and everyone.generation - everyone.found >= patience:
            return "stagnation"
        return None

    def _own_reason(self, island: Island) -> str | None:
        if self.islands == 1 and self.needs_census and (reason := self.verdict(island.standing)):
            return reason
        if self._meets_target(island.best_fitness):
            return "target"
        counters, limit = island.counters, self.stop.generations
        if limit is not None and counters.generation >= limit:
            return "generations"
        if limit is None and counters.generation - counters.busy >= _IDLE_GENERATIONS:
            return "stagnation"
        return "evaluations" if self.allowance(island) <= 0 else None

    def _check_failures(self, island: Island) -> None:
        counters = island.counters
        if (evaluations := counters.evaluations - counters.window_evaluations) < _FAILURE_WINDOW:
            return
        if (failed := counters.failed - counters.window_failed) > self.failure_limit * evaluations:
            raise RunError(
                f"{failed} of the last {evaluations} evaluations on island {island.index} failed, "
                f"which is more than problem.failure_limit = {self.failure_limit:g} allows.\n"
                f"{island.failures}"
            )
        counters.window_evaluations, counters.window_failed = counters.evaluations, counters.failed

    def _meets_target(self, fitness: float) -> bool:
        return self.stop.target is not None and fitness <= self.sign * self.stop.target
