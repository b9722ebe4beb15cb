"""What islands say to each other. They do not know which rank another island is on."""

from typing import NamedTuple, Protocol

from pga.core.arrays import Arrays, nest
from pga.core.ordering import is_better
from pga.core.population import Population


class Letter(NamedTuple):
    """The migrants that leave `source` for `target` at migration `number` of a route."""

    route: int
    number: int
    source: int
    target: int
    #: None says that the source has stopped. Letters keep their order, so this is its last.
    migrants: Population | None


class Standing(NamedTuple):
    """How an island is doing or, merged, how several are."""

    best: float
    #: The generation in which `best` was first seen.
    found: int
    generation: int
    evaluations: int

    def merged(self, other: "Standing") -> "Standing":
        if is_better(self.best, other.best):
            best, found = self.best, self.found
        elif is_better(other.best, self.best):
            best, found = other.best, other.found
        else:
            best, found = self.best, min(self.found, other.found)
        generation = max(self.generation, other.generation)
        return Standing(best, found, generation, self.evaluations + other.evaluations)


class Network(Protocol):
    """The rest of the run, as an island sees it. Nothing here blocks."""

    def send(self, letter: Letter) -> None: ...

    def report(self, island: int, number: int, standing: Standing) -> None:
        """Take part in census `number`."""

    def census(self, number: int | None) -> Standing | None:
        """All islands' standing at that census, or at the latest, if it is known yet."""


class Inbox:
    """Letters that have come and whose migration is not yet due."""

    def __init__(self) -> None:
        #: By route, number and source.
        self.letters: dict[tuple[int, int, int], Population] = {}
        #: The routes and sources from which nothing more will come.
        self.silent: set[tuple[int, int]] = set()

    def put(self, letter: Letter) -> None:
        if letter.migrants is None:
            self.silent.add((letter.route, letter.source))
        else:
            self.letters[letter.route, letter.number, letter.source] = letter.migrants

    def to_arrays(self) -> Arrays:
        arrays: Arrays = {}
        for address, migrants in sorted(self.letters.items()):
            arrays |= nest("-".join(map(str, address)), migrants.to_arrays())
        return arrays
