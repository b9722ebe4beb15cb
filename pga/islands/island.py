"""An island: one algorithm's state, and the count of what it has done."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Array, Floats, Ints
from pga.core.failure import Failure
from pga.core.ordering import best_of, is_better, moments
from pga.core.population import Population
from pga.core.random import Key
from pga.islands.mail import Inbox, Standing
from pga.islands.records import FailureLog, History, HistoryRow, MigrationLog, Timing
from pga.spaces.space import Space


@dataclass(frozen=True, slots=True)
class Breeder:
    """An island's algorithm with its keys: any generation's batch, from the state before it."""

    algorithm: Algorithm
    space: Space
    key: Key
    #: The user's starting points, which take the first rows of generation 0.
    initial: Array | None = None
    noisy: bool = False

    def ask(self, state: State | None, key: Key) -> Batch:
        if state is None:
            genomes = self.space.sample(self.algorithm.population, key)
            if self.initial is not None:
                genomes[: len(self.initial)] = self.initial
            return Batch(genomes)
        batch = self.algorithm.ask(state, key)
        if self.noisy:
            batch.distrust_inheritance()
        return batch

    def tell(self, state: State | None, batch: Batch, fitness: Floats) -> State:
        if state is None:
            return self.algorithm.start(self.space, Population(batch.genomes, fitness))
        return self.algorithm.tell(state, batch, fitness)


@dataclass(slots=True)
class Scores:
    """What came of evaluating a batch."""

    fitness: Floats
    evaluations: int
    #: Each failed evaluation, with its genome.
    failures: list[tuple[Failure, Array]]


@dataclass(slots=True)
class Counters:
    #: The last generation that is complete. Generation 0 is the first population.
    generation: int = -1
    evaluations: int = 0
    failed: int = 0
    #: The generation in which the best individual was first seen here.
    found: int = 0
    #: The last generation that had anything to evaluate.
    busy: int = 0
    #: The counts at which the current window of the failure limit opened.
    window_evaluations: int = 0
    window_failed: int = 0


@dataclass(slots=True)
class Appointment:
    """The next of an island's recurring meetings with the others."""

    number: int
    generation: int


class Island:
    def __init__(self, index: int, breeder: Breeder) -> None:
        self.index = index
        self.breeder = breeder
        self.state: State | None = None
        self.counters = Counters()
        #: The best individual that the island has ever held, bred here or not.
        self.best_genome: Array | None = None
        self.best_fitness = np.nan
        #: One for each migration route, and a last one for the census.
        self.appointments: list[Appointment] = []
        self.inbox: Inbox = {}
        #: What the island said at the latest censuses, by their number.
        self.reports: dict[int, Standing] = {}
        self.history = History()
        self.log = MigrationLog()
        self.failures = FailureLog()
        #: Why the island stopped, once it has.
        self.reason: str | None = None
        #: The key of the generation that is being bred, or was last.
        self.key = breeder.key
        self.timing = Timing()
        #: The seconds that the run has been running, over all its launches.
        self.clock: Callable[[], float] = float

    @property
    def population(self) -> Population:
        assert self.state is not None  # nothing asks before generation 0 is complete
        return self.state.population

    @property
    def standing(self) -> Standing:
        counters = self.counters
        return Standing(
            self.best_fitness,
            counters.found,
            counters.generation,
            counters.evaluations,
            self.reason == "callback",
        )

    def ask(self) -> Batch:
        self.key = self.breeder.key.at(self.counters.generation + 1)
        return self.breeder.ask(self.state, self.key)

    def advance(self, batch: Batch, scores: Scores, generations: int = 1) -> None:
        """Complete a generation or, in an asynchronous mode, perhaps only a part of one."""
        self.state = self.breeder.tell(self.state, batch, scores.fitness)
        counters = self.counters
        counters.generation += generations
        if scores.evaluations:
            counters.evaluations += scores.evaluations
            counters.busy = counters.generation
            self._note_best(batch.genomes, scores.fitness)
        if scores.failures:
            counters.failed += len(scores.failures)
            for failure, genome in sorted(scores.failures, key=lambda each: each[0].slot):
                self.failures.add(counters.generation, failure, genome)
        if counters.generation % self.history.stride == 0 and generations:
            self.history.add(self.history_row())

    def admit(self, rows: Ints, migrants: Population) -> None:
        assert self.state is not None
        self.state = self.breeder.algorithm.admit(self.state, rows, migrants)
        self._note_best(migrants.genomes, migrants.fitness)

    def history_row(self) -> HistoryRow:
        counters, seconds = self.counters, self.clock()
        mean, spread = moments(self.population.fitness)
        return counters.generation, counters.evaluations, self.best_fitness, mean, spread, seconds

    def _note_best(self, genomes: Array, fitness: Floats) -> None:
        best = best_of(fitness)
        if is_better(value := fitness.item(best), self.best_fitness):
            self.best_genome, self.best_fitness = genomes[best].copy(), value
            self.counters.found = self.counters.generation
