"""Local searches side by side, which model each constraint and each residual.

The memory holds the `Descent` of each running search, the places where the latest searches ended,
and for a least-squares fit the `Sensitivity` records. `tell` also plans the searches' next genomes,
so `ask` only fills the generation up with random ones, from which new searches start.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self, cast

import numpy as np

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.algorithms.local.base import require_real_genes
from pga.algorithms.local.descent import Descent, Phase
from pga.algorithms.local.differences import Differences
from pga.algorithms.local.readings import OutputShape, Readings
from pga.algorithms.local.sensitivity import (
    SENSITIVITIES,
    Sensitivity,
    records_from_arrays,
    records_to_arrays,
    with_record,
)
from pga.core.arrays import Arrays, Bools, Floats, Ints, nest, unnest
from pga.core.errors import InputError
from pga.core.ordering import INFEASIBLE, best_first, is_better
from pga.core.population import Population
from pga.core.random import Key
from pga.settings.types import Count
from pga.spaces.box import Box
from pga.spaces.space import Space

#: A step's cost grows with the cube of the real genes, of which there may be this many.
MOST_GENES = 200
#: Each search gets room for this many trials with their differences.
TRIALS_A_SEARCH = 2
# A search is dropped within this share of each range of an older search, or of one of the latest
# ends, of which this many are remembered.
_NEAR, _ENDS = 0.01, 32


class SQP(Algorithm):
    """Sequential quadratic programming on finite differences, from many starts side by side.

    It uses the value of each constraint and, with `problem.residuals`, takes Gauss-Newton steps. It
    needs few evaluations if the outputs are smooth, and is of no use if they are noisy.

    Examples
    --------
    >>> import pga
    >>> def on_a_circle(x):
    ...     return x[0] + x[1], x @ x - 2
    >>> space, stop = pga.Real(-5, 5, size=2), {"evaluations": 100}
    >>> result = pga.minimize(on_a_circle, space, equalities=1, algorithm="sqp", stop=stop, seed=1)
    >>> result.x.round(2).tolist()
    [-1.0, -1.0]
    """

    spaces: ClassVar = ("real", "mixed")

    kind: Literal["sqp"] = "sqp"
    population: Count = 1
    """How many evaluations can run at once. Each generation has that many, or a multiple, and one
    search runs for every 2 (n + 1) of them, with n real genes."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        require_real_genes(self.kind, space)
        if (genes := len(cast(Box, space).continuous)) > MOST_GENES:
            raise InputError(
                f'"{self.kind}" searches up to {MOST_GENES} real genes, but the space has '
                f'{genes:,}. Use "auto".',
                "kind",
            )
        return {}

    @property
    def varies(self) -> bool:
        return True

    @property
    def reads_outputs(self) -> bool:
        return True

    def memory_needed(self, space: Space) -> int:
        return 400 * space.width * (space.width + self.population)

    def start(self, space: Space, first: Population) -> State:
        return self.start_from(space, first, 0)

    def start_from(self, space: Space, first: Population, given: int) -> State:
        searches = _Searches(
            cast(Box, space), self.population, OutputShape(), [], [], first.genomes[:0]
        )
        return self._with_starts(searches, first, given)

    def is_spent(self, state: State) -> bool:
        """Return whether none runs, or as many have ended since the restart as can run at once."""
        count, _ = _layout(cast(Box, state.space), self.population)
        return not state.memory["running"] or bool(state.memory["ended"] >= count)

    def restart(self, spent: State, first: Population, key: Key) -> State:
        """Start searches wherever there is room. Any that are still running go on."""
        return self._with_starts(replace(self._searches(spent), ended=0), first, 0)

    def ask(self, state: State, key: Key) -> Batch:
        pending = state.memory["pending"]
        return Batch(np.vstack([pending, state.space.sample(-len(pending) % self.population, key)]))

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        searches = self._searches(state)
        elite = self._best(Population.join([state.population, Population(batch.genomes, fitness)]))
        readings = searches.read(Population(batch.genomes, fitness, batch.outputs))
        with np.errstate(all="ignore"):  # a step to outputs that overflow is merely rejected
            spare = searches.conclude(readings)
            # Otherwise the restart follows, which has more starts to choose from.
            if searches.ended < _layout(searches.space, self.population)[0]:
                searches.fill(spare.take(best_first(spare.fitness)))
        return State(state.space, elite, searches.to_memory())

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """Admit migrants. If one beats all that was found here, it replaces the newest search."""
        searches, best = self._searches(state), migrants.without_traits().best()
        if is_better(best.fitness.item(), searches.best):
            with np.errstate(all="ignore"):
                searches.begin(searches.read(best))
        return State(state.space, state.population.put(rows, migrants), searches.to_memory())

    def _searches(self, state: State) -> "_Searches":
        return _Searches.of(cast(Box, state.space), self.population, state.memory)

    def _best(self, pool: Population) -> Population:
        return pool.without_traits().take(best_first(pool.fitness)[: self.population])

    def _with_starts(self, searches: "_Searches", first: Population, given: int) -> State:
        order = best_first(first.fitness)
        order = np.concatenate([order[order < given], order[order >= given]])
        with np.errstate(all="ignore"):
            searches.fill(searches.read(first).take(order))
        return State(searches.space, self._best(first), searches.to_memory())


@dataclass(slots=True)
class _Searches:
    """The memory of `SQP`, unpacked."""

    space: Box
    width: int
    shape: OutputShape
    running: list[Descent]
    records: list[Sensitivity]
    ends: Floats
    #: The best fitness that has been read.
    best: float = np.nan
    #: How many searches have ended since the latest restart.
    ended: int = 0

    @classmethod
    def of(cls, space: Box, width: int, memory: Arrays) -> Self:
        shape = OutputShape.from_array(memory["shape"])
        running = [
            Descent.from_arrays(space, shape, unnest(f"searches/{number}", memory))
            for number in range(int(memory["running"]))
        ]
        records = records_from_arrays(unnest(SENSITIVITIES, memory))
        numbers = float(memory["best"]), int(memory["ended"])
        return cls(space, width, shape, running, records, memory["ends"], *numbers)

    def to_memory(self) -> Arrays:
        memory = {
            "shape": self.shape.to_array(),
            "running": np.array(len(self.running)),
            "pending": np.vstack([self.ends[:0], *(each.pending for each in self.running)]),
            "ends": self.ends,
            "ended": np.array(self.ended),
            "best": np.array(self.best),
        }
        for number, search in enumerate(self.running):
            memory |= nest(f"searches/{number}", search.to_arrays())
        return memory | nest(SENSITIVITIES, records_to_arrays(self.records))

    def read(self, evaluated: Population) -> Readings:
        """Return the readings of individuals whose traits are their outputs."""
        shape = self.shape.after(evaluated.fitness, evaluated.traits)
        for search in self.running:
            search.shape = shape
        if shape[:3] != self.shape[:3]:
            # Outputs have appeared for the first time, so the searches begin again where they are.
            points = [(each.point.genomes, each.point.fitness) for each in self.running]
            self.running = [
                Descent.begin(
                    shape, Differences.at(self.space, genomes[0]), shape.read(genomes, fitness, {})
                )
                for genomes, fitness in points
            ]
        self.shape, self.best = shape, float(np.fmin.reduce(evaluated.fitness, initial=self.best))
        return shape.read(evaluated.genomes, evaluated.fitness, evaluated.traits)

    def conclude(self, readings: Readings) -> Readings:
        """Give each search its readings, plan its next genomes, and return the other readings."""
        searches, self.running, start = self.running, [], 0
        for search in searches:
            own = readings.take(slice(start, start := start + len(search.pending)))
            is_last = search.phase == Phase.CENTRAL_DIFFERENCES
            if len(own.fitness) and (record := search.conclude(own, self.best)):
                self.records = with_record(self.records, record)
            if not is_last:
                self._continue(search)
        self.ended += len(searches) - len(self.running)
        return readings.take(slice(start, None))

    def fill(self, starts: Readings) -> None:
        """Begin searches from the first of these that did not fail, while there is room."""
        for search in self.running:
            if not len(search.pending):  # `read` has begun it again
                search.plan(_layout(self.space, self.width)[1])
        for row in np.flatnonzero(~np.isnan(starts.fitness)).tolist():
            if len(self.running) < _layout(self.space, self.width)[0]:
                self.begin(starts.take([row]))

    def begin(self, point: Readings) -> None:
        """Begin a search. If there is no room, it takes the place of the newest."""
        self._continue(
            Descent.begin(self.shape, Differences.at(self.space, point.genomes[0]), point)
        )
        if len(self.running) > _layout(self.space, self.width)[0]:
            del self.running[-2]

    def _continue(self, search: Descent) -> None:
        """Plan a search's next genomes and keep it running, unless it has ended or repeats one."""
        if search.phase != Phase.NOTHING and self._is_behind(search):
            at_ends = _are_near(search, self.ends)
            if at_ends.any() or any(_are_near(search, each.point.genomes) for each in self.running):
                # An end turns away only one search, since its own may have stopped too soon.
                self.ends = self.ends[~at_ends]
                return
        search.plan(_layout(self.space, self.width)[1])
        if search.phase == Phase.NOTHING:
            self.ends = np.vstack([self.ends, search.genome])[-_ENDS:]
            if self._lacks_record(search):
                search.plan_central_differences()
        if search.phase != Phase.NOTHING:
            self.running.append(search)

    def _is_behind(self, search: Descent) -> bool:
        """Tell whether a search is worse than the best by more than its own probes could gain."""
        slack = 1e-6 * abs(self.best) if self.best < INFEASIBLE else 0.0
        return bool(search.point.fitness.item() > self.best + slack)

    def _lacks_record(self, search: Descent) -> bool:
        """Tell whether a search has ended at a best fit that has no final record yet."""
        fitness, residuals = search.point.fitness.item(), self.shape.residuals
        if not (residuals and search.slopes.any() and fitness < INFEASIBLE):
            return False
        is_known = any(each.is_final and each.holds_at(search.genome) for each in self.records)
        return not is_known and fitness <= self.best * (1 + 0.1 / residuals)


def _are_near(search: Descent, genomes: Floats) -> Bools:
    """Mark the genomes that are near to a search's in the genes that it moves, and else equal."""
    reach = np.zeros(genomes.shape[1])
    reach[search.differences.genes] = _NEAR * search.differences.units
    return np.asarray((abs(genomes - search.genome) <= reach).all(axis=1))


def _layout(space: Box, width: int) -> tuple[int, int]:
    """Return how many searches run side by side, and how many genomes each may ask for at once."""
    block = len(space.continuous) + 1
    if width == 1 or block > 3 * width:
        return 1, width  # differences at a trial that is rejected would waste too many rounds
    capacity = block + -block % width
    count = max(capacity // (TRIALS_A_SEARCH * block), 1)
    return count, capacity // count
