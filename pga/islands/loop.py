"""The main loop. Every island runs this one, in every mode and on any number of ranks."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias

from pga.algorithms.algorithm import Batch
from pga.islands.exchanges import Meeting
from pga.islands.island import Island
from pga.islands.messages import Network
from pga.islands.stop import Referee

#: Yields a batch and is sent its scores, or yields None while it waits for other islands.
Life: TypeAlias = Generator[Batch | None, Any, None]


def evolve(
    island: Island,
    meetings: Sequence[Meeting],
    referee: Referee,
    network: Network,
    observe: Callable[[Island], None],
) -> Life:
    while True:
        # First, so that an island that was resumed in the middle of a meeting goes on with it.
        while meetings and not island.reason and (due := island.meeting_due()) is not None:
            yield from meetings[due].hold(island, network)
        if referee.reached(island):
            return
        batch = island.ask()
        if not referee.affords(island, batch):
            return
        scores = yield batch
        island.advance(batch, scores)
        observe(island)
