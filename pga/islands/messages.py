"""The messages between islands, which do not know which rank another island is on."""

from typing import NamedTuple, Protocol, TypeAlias

from pga.core.ordering import is_better
from pga.core.population import Population


class MigrantMessage(NamedTuple):
    """The migrants that leave `source` for `target` at migration `number` of a route."""

    route: int
    number: int
    source: int
    target: int
    migrants: Population


class IslandStatus(NamedTuple):
    """An island's report to a census or, merged, that of several islands."""

    best: float
    #: The age at which `best` was first seen, and the age now.
    found: int
    age: int
    evaluations: int
    #: Whether a callback has asked for the run to end.
    is_stopped_by_callback: bool = False

    def merged(self, other: "IslandStatus") -> "IslandStatus":
        if is_better(self.best, other.best):
            best, found = self.best, self.found
        elif is_better(other.best, self.best):
            best, found = other.best, other.found
        else:
            best, found = self.best, min(self.found, other.found)
        age, evaluations = max(self.age, other.age), self.evaluations + other.evaluations
        return IslandStatus(
            best,
            found,
            age,
            evaluations,
            self.is_stopped_by_callback or other.is_stopped_by_callback,
        )


class Network(Protocol):
    """An island's connection to the other islands. No call blocks."""

    def send(self, message: MigrantMessage) -> None: ...

    def has_stopped(self, island: int) -> bool:
        """Tell whether an island has stopped, and all its migrants have arrived."""

    def wake_at_stop(self, island: int, source: int) -> None:
        """Wake `island`, which waits for migrants from `source`, if that stops instead."""

    def report(self, island: int, number: int, status: IslandStatus) -> None:
        """Take part in census `number`."""

    def census(self, number: int | None) -> IslandStatus | None:
        """Return the result of a census, or with None of the latest, if it has arrived."""


#: The migrants that have arrived and are not yet due, by route, number and source.
Inbox: TypeAlias = dict[tuple[int, int, int], Population]
