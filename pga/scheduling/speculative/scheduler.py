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
from pga.pools.pool import Outcome, Pool, Task
from pga.scheduling.cache import Identity, Ledger, Record, recall
from pga.scheduling.scheduler import Tally, fatal, note_time
from pga.scheduling.speculative.planner import Job, Outlook
from pga.scheduling.speculative.replay import Layer


class LookAhead:
    def __init__(
        self, pool: Pool, ledger: Ledger, new_outlook: Callable[[Island], Outlook], abort: str
    ) -> None:
        self.pool, self.ledger, self.new_outlook, self.abort = pool, ledger, new_outlook, abort
        self.tally = Tally()
        self.outlooks: dict[int, Outlook] = {}
        self._numbers = count()
        self._running: dict[int, Job] = {}
        self._has_news = self._is_short = False

    def add(self, island: Island, batch: Batch) -> Scores | None:
        if island.index not in self.outlooks:
            self.outlooks[island.index] = self.new_outlook(island)
        outlook, generation = self.outlooks[island.index], island.counters.generation + 1
        self.ledger.open_at(island.index, generation)
        outlook.begin(batch)
        self._has_news = True
        entries = self.ledger.page(island.index, generation).entries
        for row, identity in outlook.real.named.items():
            # A failure ahead of the run matters only now that the run has asked for it.
            if (entry := entries.get(identity)) and entry.failure and entry.failure.is_fatal:
                raise fatal(island, entry.failure, batch.genomes[row])
        return None if outlook.real.pending else self._complete(outlook)

    def step(self) -> list[tuple[Island, Scores]]:
        complete = []
        while outcome := self.pool.next_finished():
            outlook = self._take_in(outcome)
            if outlook.batch and not outlook.real.pending:
                complete.append((outlook.island, self._complete(outlook)))
        # An island that is about to begin its next generation may have more pressing work.
        if not complete and (self._has_news or (self._is_short and self.pool.wants(1))):
            self._has_news, self._is_short = False, not self._assign()
        return complete

    def bring_up_to_date(self, island: Island) -> None:
        """All that has been evaluated is in the ledger, so there is nothing to do."""

    def drop(self, island: Island) -> None:
        for job in [job for job in self._running.values() if job.island == island.index]:
            self._cancel(job)
        self.outlooks.pop(island.index, None)
        self._has_news = True

    def _assign(self) -> bool:
        """Start the best work that evaluators can be found for. Says whether that was all."""
        spare = []
        for outlook in self.outlooks.values() if self.abort != "never" else ():
            for job, is_wrong in outlook.unwanted():
                if is_wrong:
                    self._cancel(job)
                elif self.abort == "any":
                    spare.append(job)
        promised = self.pool.freeing
        for is_guess in (False, True):
            for outlook, layer, identity in self._wishes(is_guess):
                if not self.pool.wants(1) and not promised:
                    # Likely work gives way only to certain work, since it may be nearly done.
                    if not (victim := spare.pop() if spare else self._least_likely(is_guess)):
                        return False
                    self._cancel(victim)
                    promised += not self.pool.wants(1)
                if self.pool.wants(1):
                    self._start(outlook, layer, identity, is_guess)
                else:
                    promised -= 1
        return not self.pool.freeing

    def _least_likely(self, for_a_guess: bool) -> Job | None:
        if for_a_guess or self.abort != "any":
            return None
        jobs = filter(None, (outlook.least_likely() for outlook in self.outlooks.values()))
        return max(
            jobs,
            key=lambda job: job.generation - self.outlooks[job.island].generation,
            default=None,
        )

    def _wishes(self, is_guess: bool) -> Iterator[tuple[Outlook, Layer, Identity]]:
        """All islands' work that is not running, the nearest to the real run first."""

        def of(outlook: Outlook) -> Iterator[tuple[Outlook, Layer, Identity]]:
            wishes = outlook.likely() if is_guess else outlook.certain()
            return (
                (outlook, layer, each)
                for layer, each in wishes
                if not (is_guess and layer.is_sure_of(each))
            )

        each = [of(outlook) for outlook in self.outlooks.values() if outlook.batch]
        return merge(
            *each, key=lambda wish: (wish[1].generation - wish[0].generation, wish[1].generation)
        )

    def _start(self, outlook: Outlook, layer: Layer, identity: Identity, is_guess: bool) -> None:
        one, batch = [layer.pending[identity]], layer.batch
        task = Task(
            next(self._numbers), layer.key, batch.slots.take(one), batch.genomes.take(one, 0)
        )
        place = outlook.island.index, layer.generation, identity
        job = self._running[task.number] = Job(
            *place, task, self.pool.submit(task), self.pool.now(), is_guess
        )
        outlook.running[layer.generation][identity] = job
        self.tally.guesses += is_guess

    def _cancel(self, job: Job) -> None:
        self.pool.cancel(job.task.number)
        self._end(Outcome(job.task.number, np.empty(0), [], self.pool.now() - job.began, job.rank))

    def _end(self, outcome: Outcome) -> Job:
        """Every evaluation counts as waste until the run uses it."""
        job = self._running.pop(outcome.number)
        outlook = self.outlooks[job.island]
        del outlook.running[job.generation][job.identity]
        job.seconds = outcome.seconds
        job.row = note_time(outlook.island, job.generation, outcome, job.is_guess, is_unused=True)
        self.tally.wasted += outcome.seconds
        self.tally.wasted_evaluations += 1
        return job

    def _take_in(self, outcome: Outcome) -> Outlook:
        job, self._has_news = self._end(outcome), True
        outlook, task, generation = self.outlooks[job.island], job.task, job.generation
        is_real = outlook.batch and generation == outlook.generation
        is_fatal = any(failure.is_fatal for failure in outcome.failures)
        if is_fatal and is_real and job.identity in outlook.real.pending:
            raise fatal(outlook.island, outcome.failures[0], task.genomes[0])
        if is_real or generation > outlook.generation:
            outlook.unused.setdefault(generation, {})[job.identity] = job
        evaluated = task.slots, task.genomes, outcome.fitness, outcome.failures, outcome.seconds
        record = Record(job.island, generation, task.key.value, *evaluated)
        self.ledger.note(record, self.pool.is_costly, is_ahead=True)
        outlook.note(generation, job.identity, task.genomes[0], outcome.fitness[0])
        return outlook

    def _complete(self, outlook: Outlook) -> Scores:
        index, generation, batch = outlook.island.index, outlook.generation, outlook.real.batch
        scores, tally = Scores(outlook.real.fitness.copy(), 0, []), self.tally
        unused = outlook.unused.pop(generation, {})
        for identity in recall(batch, self.ledger.page(index, generation), scores)[1]:
            if job := unused.get(identity):  # and not from an earlier launch's journal
                tally.useful += job.seconds
                tally.wasted -= job.seconds
                tally.wasted_evaluations -= 1
                tally.hits += job.is_guess
                job.row[-1] = False
        outlook.batch = None
        return scores
