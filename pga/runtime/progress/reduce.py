"""Summing the islands' progress up the tree of masters. No result depends on it.

Unlike a census this has no rounds: a master merges the latest sample of each child, however old, so
that a busy master delays no other.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import reduce
from time import perf_counter

import numpy as np

from pga.cluster.message import Handlers, Message, Transport
from pga.cluster.reduction import RankTree
from pga.islands.island import Island
from pga.scheduling.scheduler import TimeUsage

#: Seconds between two samples, and the most islands that one describes.
PERIOD, ISLANDS_SHOWN = 0.25, 8


@dataclass(slots=True)
class ProgressSample(Message):
    """The progress of one master's islands or, merged, of a subtree's."""

    islands: int
    #: Summed over the islands.
    generations: int
    evaluations: int
    failed: int
    #: Seconds of useful evaluations in this launch.
    useful: float
    #: The best fitness in each objective.
    best: list[float]
    #: For the leading islands: the best fitness, the index, the generation and the evaluations.
    leaders: list[tuple[list[float], int, int, int]]

    @classmethod
    def of(cls, islands: Collection[Island], useful: float) -> "ProgressSample":
        counters = [island.counters for island in islands]
        rows = [
            (_best(island), island.index, own.generation, own.evaluations)
            for island, own in zip(islands, counters, strict=True)
        ]
        return cls(
            len(islands),
            sum(each.generation + 1 for each in counters),
            sum(each.evaluations for each in counters),
            sum(each.failed for each in counters),
            useful,
            [min(column) for column in zip(*(row[0] for row in rows), strict=True)],
            sorted(rows)[:ISLANDS_SHOWN],
        )

    def merged(self, other: "ProgressSample") -> "ProgressSample":
        return ProgressSample(
            self.islands + other.islands,
            self.generations + other.generations,
            self.evaluations + other.evaluations,
            self.failed + other.failed,
            self.useful + other.useful,
            [min(pair) for pair in zip(self.best, other.best, strict=True)],
            sorted(self.leaders + other.leaders)[:ISLANDS_SHOWN],
        )


def _best(island: Island) -> list[float]:
    """Return the island's best fitness in each objective, with infinity while there is none."""
    values = np.ravel(island.ideal).tolist() if island.shape else [float(island.best_fitness)]
    return [math.inf if math.isnan(each) else each for each in values]


class ProgressReducer:
    """Sends a master's samples to its parent. On rank 0, `listeners` get the whole run's."""

    def __init__(
        self,
        tree: RankTree,
        transport: Transport,
        islands: Collection[Island],
        time_usage: TimeUsage,
        listeners: Sequence[Callable[[ProgressSample], None]],
    ) -> None:
        self.tree, self.transport, self.islands = tree, transport, islands
        self.time_usage, self.listeners = time_usage, listeners
        self.handlers: Handlers = {ProgressSample: self._on_sample}
        self._below: dict[int, ProgressSample] = {}
        self._next = perf_counter() + PERIOD

    def _on_sample(self, child: int, sample: ProgressSample) -> None:
        self._below[child] = sample

    def step(self) -> None:
        """Pass a sample on, if one is due and every child has sent its first."""
        if (now := perf_counter()) < self._next or len(self._below) < len(self.tree.children):
            return
        own = ProgressSample.of(self.islands, float(self.time_usage.useful))
        sample, self._next = reduce(ProgressSample.merged, self._below.values(), own), now + PERIOD
        if self.tree.parent is None:
            for listener in self.listeners:
                listener(sample)
        else:
            self.transport.send(self.tree.parent, sample)
