"""Reductions and broadcasts among the masters, over a tree of point-to-point messages.

MPI's own non-blocking collectives must be called equally often by every rank. Islands stop at
different times, so here a contributor can leave a last value that counts in all later rounds.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from typing import Generic, TypeVar

T = TypeVar("T")

_FAN_OUT = 8


class RankTree:
    """One rank's place in a tree over `ranks`, whose first is the root."""

    def __init__(self, ranks: Sequence[int], rank: int) -> None:
        position = ranks.index(rank)
        self.parent = ranks[(position - 1) // _FAN_OUT] if position else None
        self.children = ranks[position * _FAN_OUT + 1 : (position + 1) * _FAN_OUT + 1]
        self.neighbours = [*self.children, *([] if self.parent is None else [self.parent])]


class Reduction(Generic[T]):
    """Merges its contributors' values, round by round, in whatever order they come."""

    def __init__(
        self, contributors: Iterable[Hashable], merge: Callable[[T, T], T], first: int = 0
    ) -> None:
        self.merge = merge
        self.active = set(contributors)
        self.last: dict[Hashable, T] = {}
        self.rounds: dict[int, dict[Hashable, T]] = {}
        self.next_round = first

    def add(self, contributor: Hashable, number: int, value: T) -> list[tuple[int, T]]:
        """Add a contribution to round `number`. Returns the rounds that are now complete."""
        self.rounds.setdefault(number, {})[contributor] = value
        return self._completed()

    def retire(self, contributor: Hashable, value: T) -> list[tuple[int, T]]:
        """Use `value` for all of a contributor's later rounds. Returns those now complete."""
        self.active.remove(contributor)
        self.last[contributor] = value
        return self._completed()

    def final(self) -> T:
        """Merge all contributors' last values, once none is active."""
        return reduce(self.merge, self.last.values())

    def _completed(self) -> list[tuple[int, T]]:
        completed = []
        while (values := self.rounds.get(self.next_round)) and values.keys() >= self.active:
            del self.rounds[self.next_round]
            completed.append((self.next_round, reduce(self.merge, (self.last | values).values())))
            self.next_round += 1
        return completed
