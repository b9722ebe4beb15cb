"""Interleaved and speculative scheduling (Záboj's IGEA and IGEA-SE).

Evaluators that a generation leaves idle are given what later generations will ask for: first what
is certain, then what is likely. Outcomes go into the ledger, where the real run finds them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from heapq import merge
from itertools import count

import numpy as np

from pga.algorithms.algorithm import Batch
from pga.islands.island import Island, Scores
from pga.pools.pool import Outcome, Pool, Task
from pga.scheduling.ledger import Identity, Ledger, Record, recall
from pga.scheduling.outlook import Outlook, Prospect
from pga.scheduling.replay import Layer
from pga.scheduling.scheduler import Tally, fatal, note_time

#: An evaluation within the whole run: its island, its generation and its identity there.
Place = tuple[int, int, Identity]


@dataclass(slots=True)
class _Job:
    outlook: Outlook
    place: Place
    task: Task
    rank: int
    began: float
    is_guess: bool
    #: Once it has ended: how long it took, and its row of the timeline.
    seconds: float = 0.0
    row: list[float] = field(default_factory=list)


class LookAhead:
    def __init__(
        self, pool: Pool, ledger: Ledger, new_outlook: Callable[[Island], Outlook], abort: str
    ) -> None:
        self.pool, self.ledger, self.new_outlook, self.abort = pool, ledger, new_outlook, abort
        self.tally = Tally()
        self.outlooks: dict[int, Outlook] = {}
        self._numbers = count()
        self._running: dict[int, _Job] = {}
        self._places: set[Place] = set()
        #: The running jobs that are not yet known to be certain.
        self._doubtful: dict[int, _Job] = {}
        #: By island and generation, the jobs that have ended and that the run has yet to use.
        self._unused: dict[tuple[int, int], dict[Identity, _Job]] = {}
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
        for job in [job for job in self._running.values() if job.outlook.island is island]:
            self._cancel(job)
        self.outlooks.pop(island.index, None)
        self._has_news = True

    def _assign(self) -> bool:
        """Start the best work that evaluators can be found for. Says whether that was all."""
        victims = self._review()
        promised = self.pool.freeing
        for is_guess in (False, True):
            for outlook, layer, identity in self._wishes(is_guess):
                if not self.pool.wants(1) and not promised:
                    # Likely work is given up only for certain work, since it may be nearly done.
                    if not victims or (is_guess and victims[-1][0] == Prospect.LIKELY):
                        return False
                    self._cancel(victims.pop()[-1])
                    promised += not self.pool.wants(1)
                if self.pool.wants(1):
                    self._start(outlook, layer, identity, is_guess)
                else:
                    promised -= 1
        return not self.pool.freeing

    def _review(self) -> list[tuple[Prospect, int, float, int, _Job]]:
        """End what is known to be wrong. Returns what else may be, the least promising last."""
        victims = []
        for number, job in list(self._doubtful.items()) if self.abort != "never" else ():
            prospect = job.outlook.prospect(*job.place[1:])
            if prospect == Prospect.CERTAIN:
                del self._doubtful[number]
            elif prospect == Prospect.WRONG:
                self._cancel(job)
            elif self.abort == "any":
                victims.append(
                    (prospect, job.outlook.generation - job.place[1], -job.began, number, job)
                )
        return sorted(victims, reverse=True)

    def _wishes(self, is_guess: bool) -> Iterator[tuple[Outlook, Layer, Identity]]:
        """All islands' work that is not running, the nearest to the real run first."""

        def of(outlook: Outlook) -> Iterator[tuple[Outlook, Layer, Identity]]:
            index, places = outlook.island.index, self._places
            for layer, identity in outlook.likely() if is_guess else outlook.certain():
                if (index, layer.generation, identity) not in places:
                    yield outlook, layer, identity

        each = [of(outlook) for outlook in self.outlooks.values() if outlook.batch]
        return merge(
            *each, key=lambda wish: (wish[1].generation - wish[0].generation, wish[1].generation)
        )

    def _start(self, outlook: Outlook, layer: Layer, identity: Identity, is_guess: bool) -> None:
        row, batch = layer.pending[identity], layer.batch
        one, place = slice(row, row + 1), (outlook.island.index, layer.generation, identity)
        task = Task(
            next(self._numbers), layer.key, batch.slots[one].copy(), batch.genomes[one].copy()
        )
        job = _Job(outlook, place, task, self.pool.submit(task), self.pool.now(), is_guess)
        self._running[task.number] = job
        self._places.add(place)
        if is_guess:
            self._doubtful[task.number] = job
            self.tally.guesses += 1

    def _cancel(self, job: _Job) -> None:
        self.pool.cancel(job.task.number)
        self._end(Outcome(job.task.number, np.empty(0), [], self.pool.now() - job.began, job.rank))

    def _end(self, outcome: Outcome) -> _Job:
        """Every evaluation counts as waste until the run uses it."""
        job = self._running.pop(outcome.number)
        self._doubtful.pop(outcome.number, None)
        self._places.remove(job.place)
        job.seconds = outcome.seconds
        job.row = note_time(job.outlook.island, job.place[1], outcome, job.is_guess, is_unused=True)
        self.tally.wasted += outcome.seconds
        self.tally.wasted_evaluations += 1
        return job

    def _take_in(self, outcome: Outcome) -> Outlook:
        job, self._has_news = self._end(outcome), True
        outlook, task, (index, generation, identity) = job.outlook, job.task, job.place
        is_real = (
            outlook.batch and generation == outlook.generation and identity in outlook.real.pending
        )
        if is_real and outcome.failures and outcome.failures[0].is_fatal:
            raise fatal(outlook.island, outcome.failures[0], task.genomes[0])
        if generation > outlook.island.counters.generation:
            self._unused.setdefault((index, generation), {})[identity] = job
        evaluated = task.slots, task.genomes, outcome.fitness, outcome.failures, outcome.seconds
        record = Record(index, generation, task.key.value, *evaluated)
        self.ledger.note(record, self.pool.is_costly, is_ahead=True)
        outlook.note(generation, identity, task.genomes[0], outcome.fitness.item())
        return outlook

    def _complete(self, outlook: Outlook) -> Scores:
        index, generation, batch = outlook.island.index, outlook.generation, outlook.real.batch
        scores, tally = Scores(outlook.real.fitness.copy(), 0, []), self.tally
        unused = self._unused.pop((index, generation), {})
        for identity in recall(batch, self.ledger.page(index, generation), scores)[1]:
            if job := unused.get(identity):  # and not from an earlier launch's journal
                tally.useful += job.seconds
                tally.wasted -= job.seconds
                tally.wasted_evaluations -= 1
                tally.hits += job.is_guess
                job.row[-1] = False
        outlook.batch = None
        return scores
