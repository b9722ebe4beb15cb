"""The main loop. Every island runs this one, in every mode and on any number of ranks."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias

from pga.algorithms.algorithm import Batch
from pga.islands.exchanges import Exchange
from pga.islands.island import Island
from pga.islands.messages import Network
from pga.islands.stop import Termination

#: Yields a batch and is sent its scores, or yields None while it waits for other islands.
IslandLoop: TypeAlias = Generator[Batch | None, Any, None]


def evolve(
    island: Island,
    exchanges: Sequence[Exchange],
    termination: Termination,
    network: Network,
    after_generation: Callable[[Island], None] | None,
) -> IslandLoop:
    """Run an island until it stops. Its master drives this generator, and evaluates the batches."""
    while True:
        # First, so that an island that was resumed in the middle of an exchange completes it.
        while exchanges and not island.reason and (due := island.exchange_due()) is not None:
            yield from exchanges[due].run(island, network)
        if termination.reached(island):
            return
        batch = island.ask()
        if not termination.can_afford(island, batch):
            return
        scores = yield batch
        island.advance(batch, scores)
        if after_generation:
            after_generation(island)
