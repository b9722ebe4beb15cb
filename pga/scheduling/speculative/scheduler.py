"""Interleaved and speculative scheduling (Záboj's IGEA and IGEA-SE).

Evaluators that a generation leaves idle are given what later generations will ask for: first what
is certain, then what is likely. Outcomes go into the ledger, where the real run finds them.
"""

from collections.abc import Callable, Iterator
from heapq import merge
from itertools import count

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.islands.island import Island, Scores
from pga.pools.pool import Pool, Task, TaskResult
from pga.scheduling.cache import CacheKey, EvaluationCache, EvaluationRecord, recall
from pga.scheduling.scheduler import TimeUsage, fatal, note_time
from pga.scheduling.speculative.planner import SpeculationPlanner, StartedEvaluation
from pga.scheduling.speculative.replay import ReplayedGeneration


class LookAheadScheduler:
    def __init__(
        self,
        pool: Pool,
        cache: EvaluationCache,
        new_planner: Callable[[Island], SpeculationPlanner],
        abort: str,
    ) -> None:
        self.pool, self.cache, self.new_planner, self.abort = pool, cache, new_planner, abort
        self.time_usage = TimeUsage()
        self.planners: dict[int, SpeculationPlanner] = {}
        self._numbers = count()
        self._running: dict[int, StartedEvaluation] = {}
        self._has_news = self._is_short = False

    def add(self, island: Island, batch: Batch) -> Scores | None:
        if island.index not in self.planners:
            self.planners[island.index] = self.new_planner(island)
        planner, generation = self.planners[island.index], island.counters.generation + 1
        self.cache.open_at(island.index, generation)
        planner.begin(batch)
        self._has_news = True
        entries = self.cache.page(island.index, generation).entries
        for row, cache_key in planner.real.named.items():
            # A failure ahead of the run matters only now that the run has asked for it.
            if (entry := entries.get(cache_key)) and entry.failure and entry.failure.is_fatal:
                raise fatal(island, entry.failure, batch.genomes[row])
        return None if planner.real.pending else self._complete(planner)

    def step(self) -> list[tuple[Island, Scores]]:
        complete = []
        while outcome := self.pool.next_finished():
            planner = self._take_in(outcome)
            if planner.batch and not planner.real.pending:
                complete.append((planner.island, self._complete(planner)))
        # An island that is about to begin its next generation may have more pressing work.
        if not complete and (self._has_news or (self._is_short and self.pool.next_task_size(1))):
            self._has_news, self._is_short = False, not self._assign()
        return complete

    def flush(self, island: Island) -> None:
        """All that has been evaluated is in the ledger, so there is nothing to do."""

    def drop(self, island: Island) -> None:
        for job in [job for job in self._running.values() if job.island == island.index]:
            self._cancel(job)
        self.planners.pop(island.index, None)
        self._has_news = True

    def _assign(self) -> bool:
        """Start the best work that evaluators can be found for. Says whether that was all."""
        spare = []
        for planner in self.planners.values() if self.abort != "never" else ():
            for job, is_wrong in planner.unwanted():
                if is_wrong:
                    self._cancel(job)
                elif self.abort == "any":
                    spare.append(job)
        promised = self.pool.freeing
        for is_guess in (False, True):
            for planner, layer, cache_key in self._wishes(is_guess):
                if not self.pool.next_task_size(1) and not promised:
                    # Likely work gives way only to certain work, since it may be nearly done.
                    if not (victim := spare.pop() if spare else self._least_likely(is_guess)):
                        return False
                    self._cancel(victim)
                    promised += not self.pool.next_task_size(1)
                if self.pool.next_task_size(1):
                    self._start(planner, layer, cache_key, is_guess)
                else:
                    promised -= 1
        return not self.pool.freeing

    def _least_likely(self, for_a_guess: bool) -> StartedEvaluation | None:
        if for_a_guess or self.abort != "any":
            return None
        jobs = filter(None, (planner.least_likely() for planner in self.planners.values()))
        return max(
            jobs,
            key=lambda job: job.generation - self.planners[job.island].generation,
            default=None,
        )

    def _wishes(
        self, is_guess: bool
    ) -> Iterator[tuple[SpeculationPlanner, ReplayedGeneration, CacheKey]]:
        """All islands' work that is not running, the nearest to the real run first."""

        def of(
            planner: SpeculationPlanner,
        ) -> Iterator[tuple[SpeculationPlanner, ReplayedGeneration, CacheKey]]:
            wishes = planner.likely() if is_guess else planner.certain()
            return (
                (planner, layer, each)
                for layer, each in wishes
                if not (is_guess and layer.is_sure_of(each))
            )

        each = [of(planner) for planner in self.planners.values() if planner.batch]
        return merge(
            *each, key=lambda wish: (wish[1].generation - wish[0].generation, wish[1].generation)
        )

    def _start(
        self,
        planner: SpeculationPlanner,
        layer: ReplayedGeneration,
        cache_key: CacheKey,
        is_guess: bool,
    ) -> None:
        one, batch = [layer.pending[cache_key]], layer.batch
        task = Task(
            next(self._numbers), layer.key, batch.slots.take(one), batch.genomes.take(one, 0)
        )
        place = planner.island.index, layer.generation, cache_key
        job = self._running[task.number] = StartedEvaluation(
            *place, task, self.pool.submit(task), self.pool.now(), is_guess
        )
        planner.running[layer.generation][cache_key] = job
        self.time_usage.guesses += is_guess

    def _cancel(self, job: StartedEvaluation) -> None:
        self.pool.cancel(job.task.number)
        self._end(
            TaskResult(job.task.number, np.empty(0), [], self.pool.now() - job.began, job.rank)
        )

    def _end(self, outcome: TaskResult) -> StartedEvaluation:
        """Every evaluation counts as waste until the run uses it."""
        job = self._running.pop(outcome.number)
        planner = self.planners[job.island]
        del planner.running[job.generation][job.cache_key]
        job.seconds = outcome.seconds
        job.row = note_time(planner.island, job.generation, outcome, job.is_guess, is_unused=True)
        self.time_usage.wasted += outcome.seconds
        self.time_usage.wasted_evaluations += 1
        return job

    def _take_in(self, outcome: TaskResult) -> SpeculationPlanner:
        job, self._has_news = self._end(outcome), True
        planner, task, generation = self.planners[job.island], job.task, job.generation
        is_real = planner.batch and generation == planner.generation
        is_fatal = any(failure.is_fatal for failure in outcome.failures)
        if is_fatal and is_real and job.cache_key in planner.real.pending:
            raise fatal(planner.island, outcome.failures[0], task.genomes[0])
        if is_real or generation > planner.generation:
            planner.unused.setdefault(generation, {})[job.cache_key] = job
        evaluated = task.slots, task.genomes, outcome.fitness, outcome.failures, outcome.seconds
        record = EvaluationRecord(job.island, generation, task.key.value, *evaluated)
        self.cache.note(record, self.pool.is_costly, is_ahead=True)
        planner.note(generation, job.cache_key, task.genomes[0], outcome.fitness[0])
        return planner

    def _complete(self, planner: SpeculationPlanner) -> Scores:
        index, generation, batch = planner.island.index, planner.generation, planner.real.batch
        scores, time_usage = Scores(planner.real.fitness.copy(), 0, []), self.time_usage
        unused = planner.unused.pop(generation, {})
        for cache_key in recall(batch, self.cache.page(index, generation), scores)[1]:
            if job := unused.get(cache_key):  # and not from an earlier launch's journal
                time_usage.useful += job.seconds
                time_usage.wasted -= job.seconds
                time_usage.wasted_evaluations -= 1
                time_usage.hits += job.is_guess
                job.row[-1] = False
        planner.batch = None
        return scores
