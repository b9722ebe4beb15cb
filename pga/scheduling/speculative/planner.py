"""Ranking the evaluations that one island is certain or likely to ask for."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, filterfalse
from typing import TypeAlias

from pga.algorithms.algorithm import Batch, is_replayed
from pga.core.arrays import Array, Value
from pga.islands.island import Island
from pga.islands.stop import Termination
from pga.pools.messages import Task
from pga.scheduling.cache import CacheKey, EvaluationCache
from pga.scheduling.settings import Parallel
from pga.scheduling.speculative.replay import Replay, ReplayedGeneration
from pga.scheduling.speculative.trainer import SurrogateSet

DEPTH = 6
# With many evaluations running, results are frequent and each changes little. So replays are bred
# again only after one result for every so many running evaluations.
_RUNNING_PER_REFRESH = 20


#: An evaluation that could be started.
Candidate: TypeAlias = tuple[ReplayedGeneration, CacheKey]


@dataclass(slots=True)
class StartedEvaluation:
    """One evaluation that has been started."""

    island: int
    generation: int
    cache_key: CacheKey
    task: Task
    rank: int
    began: float
    is_guess: bool
    #: Once it has ended: how long it took, and its row of the timeline.
    seconds: float = 0.0
    row: list[float] = field(default_factory=list)


class SpeculationPlanner:
    """Keeps one island's replays, and says which evaluations to start and which to abort.

    `routes` is the number of migration routes.
    """

    def __init__(
        self,
        island: Island,
        cache: EvaluationCache,
        termination: Termination,
        surrogate_set: SurrogateSet,
        parallel: Parallel,
        routes: int,
    ) -> None:
        self.island = island
        self.termination = termination
        self.surrogate_set = surrogate_set
        self.routes = routes
        self.depth = (parallel.depth or DEPTH) if is_replayed(island.driver.algorithm) else 0
        self.speculates = parallel.mode == "speculative"
        self.replays = [
            Replay(island, cache, surrogate_set, n) for n in range(parallel.guesses or 1)
        ]
        #: The real generation's batch; None while the island is in a migration or a census.
        self.batch: Batch | None = None
        self.generation = 0
        #: By generation: the running evaluations, and the finished ones that are not yet used.
        self.running: dict[int, dict[CacheKey, StartedEvaluation]] = {}
        self.unused: dict[int, dict[CacheKey, StartedEvaluation]] = {}
        self._horizon = self._since_refresh = 0
        self._target_met = sys.maxsize

    def begin(self, batch: Batch) -> None:
        """Restart the replays from the island's real batch."""
        island = self.island
        self.batch, self.generation = batch, island.counters.generation + 1
        self.running = {
            generation: evaluations
            for generation, evaluations in self.running.items()
            if evaluations
        }
        self._horizon = min(self.generation + self.depth, self.termination.horizon(island))
        self._target_met = sys.maxsize
        migrations = [island.earliest(each) for each in island.next_exchanges[: self.routes]]
        for replay in self.replays:
            replay.begin(batch, min(migrations, default=sys.maxsize))

    @property
    def real(self) -> ReplayedGeneration:
        """The generation that the island is really waiting for."""
        return self.replays[0].at(self.generation)

    def note(self, generation: int, cache_key: CacheKey, genome: Array, fitness: Value) -> None:
        """Give a finished evaluation to the replays and the surrogates."""
        guesses = [replay.note(generation, cache_key, fitness) for replay in self.replays]
        self._since_refresh += 1
        if self._since_refresh * _RUNNING_PER_REFRESH >= sum(map(len, self.running.values())):
            self._since_refresh = 0
            for replay in self.replays:
                replay.refresh()
        self.surrogate_set.learn(genome, fitness, guesses[0])
        if (
            isinstance(fitness, float)
            and fitness <= self.termination.target
            and guesses[0] is not None
        ):
            self._target_met = min(self._target_met, generation)

    def generations(self, replay: int = 0) -> Iterator[ReplayedGeneration]:
        """Yield a replay's generations, until a stop condition is expected to end the run."""
        evaluations_left = self.termination.evaluations_left(self.island)
        for generation in range(
            self.generation, max(min(self._horizon, self._target_met), self.generation) + 1
        ):
            replayed = self.replays[replay].at(generation)
            if (evaluations_left := evaluations_left - len(replayed.batch.fresh)) < 0:
                return
            yield replayed

    def certain(self) -> Iterator[Candidate]:
        """Yield the evaluations that are sure to be needed and not running, earliest first."""
        for replayed in self.generations():
            if replayed.is_certain is None:
                return
            is_certain, pending = replayed.is_certain.tolist(), replayed.pending
            yield from [
                (replayed, each)
                for each in self._not_running(replayed)
                if is_certain[pending[each]]
            ]

    def likely(self) -> Iterator[Candidate]:
        """Yield the evaluations that replays ask for and that are not running.

        Those that more replays ask for come first, and among them the earlier generations.
        """
        if not self.speculates:
            return
        guesses, disputed = len(self.replays), []
        for versions in zip(*map(self.generations, range(guesses)), strict=False):
            agreed = self._not_running(versions[0])
            for other in versions[1:]:
                agreed = filter(other.pending.__contains__, agreed)
            yield from ((versions[0], each) for each in agreed)
            disputed.append(versions)
        for votes in range(guesses - 1, 0, -1):
            for versions in disputed:
                asked = Counter(chain.from_iterable(map(self._not_running, versions)))
                for cache_key in [each for each, count in asked.items() if count == votes]:
                    yield next(each for each in versions if cache_key in each.pending), cache_key

    def unwanted(self) -> Iterator[tuple[StartedEvaluation, bool]]:
        """Yield each running evaluation that no replay asks for, and if it is surely wrong."""
        for generation, evaluations in sorted(self.running.items()):
            if generation < self.generation + (self.batch is None):
                yield from [(evaluation, True) for evaluation in evaluations.values()]
            elif evaluations and self.batch:
                versions = [replay.at(generation) for replay in self.replays]
                stale: Iterable[CacheKey] = evaluations
                for replayed in versions:
                    stale = filterfalse(replayed.pending.__contains__, stale)
                if stale := list(stale):
                    first = versions[0]
                    taken = first.batch.slots[
                        slice(0) if first.is_certain is None else first.is_certain
                    ].tolist()
                    # Another genome is sure to have its slot, or the real run has no such slot.
                    is_real = generation == self.generation
                    yield from [
                        (evaluations[i], is_real or evaluations[i].task.slots.item() in taken)
                        for i in stale
                    ]

    def least_likely(self) -> StartedEvaluation | None:
        """Return the running guess that was started last in the furthest generation."""
        for generation, evaluations in sorted(self.running.items(), reverse=True):
            if generation > self.generation and evaluations:
                replayed = self.replays[0].at(generation) if self.batch else None
                for cache_key, evaluation in reversed(evaluations.items()):
                    if evaluation.is_guess and not (replayed and replayed.is_sure_of(cache_key)):
                        return evaluation
        return None

    def _not_running(self, replayed: ReplayedGeneration) -> Iterator[CacheKey]:
        return filterfalse(
            self.running.setdefault(replayed.generation, {}).__contains__, replayed.pending
        )
