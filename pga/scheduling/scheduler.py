"""What a master asks of a scheduler."""

from typing import Protocol

from pga.algorithms.algorithm import Batch
from pga.core.arrays import Array
from pga.core.errors import RunError
from pga.core.failure import Failure
from pga.islands.island import Island, Scores


class Scheduler(Protocol):
    #: Seconds spent on evaluations that the run used.
    useful_seconds: float

    def add(self, island: Island, batch: Batch) -> Scores | None:
        """Begin on an island's next generation. If that is over at once, its scores."""

    def step(self) -> list[tuple[Island, Scores]]:
        """Take in outcomes and hand out work. Returns the generations that are now complete."""

    def bring_up_to_date(self, island: Island) -> None:
        """Give the island whatever a checkpoint taken now would otherwise lose."""

    def drop(self, island: Island) -> None:
        """Give up all work for an island that has stopped."""


def vetted(island: Island, batch: Batch, failures: list[Failure]) -> list[tuple[Failure, Array]]:
    """Each failure with its genome. Raises if one is fatal."""
    if not failures:
        return []
    genomes = dict(zip(batch.slots.tolist(), batch.genomes, strict=True))
    for failure in failures:
        if failure.is_fatal:
            raise fatal(island, failure, genomes[failure.slot])
    return [(failure, genomes[failure.slot]) for failure in failures]


def fatal(island: Island, failure: Failure, genome: Array) -> RunError:
    """The error that ends a run at a failed evaluation."""
    genes = island.breeder.space.decode(genome).tolist()
    shown = str(genes) if len(genes) <= 100 else f"{str(genes[:100])[:-1]}, ...]"
    return RunError(
        f"An evaluation failed on rank {failure.rank} (island {island.index}, generation "
        f"{island.counters.generation + 1}).\n{failure.message}\nThe genome was {shown}.\n"
        'With problem.on_error = "worst", such a genome ranks last and the run goes on.'
    )
