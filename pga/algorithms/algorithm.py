"""The protocol that every algorithm follows, a user's own too.

An algorithm is pure. It knows nothing of MPI, files or clocks, keeps everything that changes in
its `State`, draws only from the key it is given, and never changes an array that it did not just
make. So an old state stays usable, and any generation can be bred again, on any rank.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from pga.core.arrays import Array, Arrays, Bools, Floats, Ints, first_numbers
from pga.core.errors import InputError
from pga.core.population import Population
from pga.core.random import Key
from pga.core.references import passed
from pga.core.settings import Settings
from pga.core.values import Count
from pga.spaces.space import Space


@dataclass(slots=True)
class State:
    """All that an algorithm knows between two generations."""

    space: Space
    population: Population
    #: Arrays that belong to the search and not to an individual. They do not migrate.
    memory: Arrays = field(default_factory=dict)


class Batch:
    """The genomes that a generation wants evaluated."""

    __slots__ = ("fresh", "genomes", "inherited", "memory", "skipped", "slots", "traits")

    def __init__(
        self,
        genomes: Array,
        slots: Ints | None = None,
        traits: Arrays | None = None,
        inherited: Floats | None = None,
        memory: Arrays | None = None,
    ) -> None:
        rows = first_numbers(len(genomes))
        self.genomes = genomes
        #: Each genome's identity within its generation, which keys its draws. Default: its row.
        self.slots = rows if slots is None else slots
        #: A row for each genome, such as the step sizes that it was bred with.
        self.traits = traits or {}
        #: The fitness of genomes that are copies of a parent, and NaN for the others.
        self.inherited = inherited
        #: Whatever else `tell` will need.
        self.memory = memory or {}
        #: The rows that have to be evaluated.
        self.fresh = rows if inherited is None else np.isnan(inherited).nonzero()[0]
        self.skipped: Bools | None = None

    def skip(self, is_skipped: Bools) -> None:
        """Leave some rows unevaluated, with what they inherit, since nothing will look at them."""
        self.skipped = is_skipped
        self.fresh = self.fresh[~is_skipped[self.fresh]]

    def distrust_inheritance(self) -> None:
        """Have copies of a parent evaluated too, as noise demands."""
        self.fresh = first_numbers(len(self.genomes))
        if self.skipped is not None:
            self.skip(self.skipped)


class Algorithm(Settings, ABC):
    """An algorithm's settings, and its three steps. Lower fitness is better; NaN is a failure."""

    #: The kinds of space that the algorithm can search.
    spaces: ClassVar[tuple[str, ...]] = ("real", "integer", "binary")

    kind: str = "custom"
    population: Count = 50
    """μ, the number of individuals on each island."""

    def suited_to(self, space: Space) -> "Algorithm":
        """These settings with every default filled in. Refuses what cannot work on `space`."""
        if space.kind not in self.spaces:
            raise InputError(
                f'"{self.kind}" searches {" and ".join(self.spaces)} spaces, but the space is '
                f'{space.kind}. Use "ga".',
                "kind",
            )
        return self.changed(kind=passed(type(self))) if self.kind == "custom" else self

    @property
    def batch_size(self) -> int:
        """The most genomes that a generation asks for."""
        return self.population

    def memory_needed(self, space: Space) -> int:
        """About how many bytes an island needs at its peak."""
        return 3 * (self.population + self.batch_size) * space.width * space.dtype().itemsize

    def start(self, space: Space, first: Population) -> State:
        """The state that follows generation 0: `population` evaluated, uniformly drawn genomes."""
        return State(space, first)

    @abstractmethod
    def ask(self, state: State, key: Key) -> Batch:
        """The next generation's genomes, all within the space."""

    @abstractmethod
    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        """The state that follows, now that the batch has been evaluated."""

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """The state in which `migrants` have replaced `rows` of the population."""
        return State(state.space, state.population.put(rows, migrants), state.memory)
