"""The protocol that every algorithm follows, a user's own too.

An algorithm is pure. It knows nothing of MPI, files or clocks, keeps everything that changes in
its `State`, draws only from the key it is given, and never changes an array that it did not just
make. So an old state stays usable, and any generation can be bred again, on any rank.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from pga.core.arrays import Array, Arrays, Bools, Floats, Ints, first_numbers, nest, unnest
from pga.core.errors import InputError
from pga.core.formatting import listed
from pga.core.ordering import best_of, merit
from pga.core.population import Population
from pga.core.random import Key
from pga.settings.base import Settings
from pga.settings.references import placeholder_name
from pga.settings.types import Count
from pga.spaces.registry import KINDS
from pga.spaces.space import Space

#: The default of a size that `suited_to` works out from the space.
LEFT_OUT = 0


@dataclass(slots=True)
class State:
    """All that an algorithm knows between two generations."""

    space: Space
    population: Population
    #: Arrays that belong to the search and not to an individual. They do not migrate.
    memory: Arrays = field(default_factory=dict)
    #: The states of the algorithms that this one runs, by their numbers.
    inner: dict[int, "State"] = field(default_factory=dict)

    def to_arrays(self) -> Arrays:
        arrays = nest("population", self.population.to_arrays())
        arrays |= nest("memory", {name: np.asarray(each) for name, each in self.memory.items()})
        for number, state in self.inner.items():
            arrays |= nest(f"inner/{number}", state.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, space: Space, arrays: Arrays) -> Self:
        nested = unnest("inner", arrays)
        numbers = sorted({int(path.partition("/")[0]) for path in nested})
        return cls(
            space,
            Population.from_arrays(unnest("population", arrays)),
            unnest("memory", arrays),
            {number: State.from_arrays(space, unnest(str(number), nested)) for number in numbers},
        )


class Batch:
    """The genomes that a generation wants evaluated."""

    __slots__ = ("fresh", "genomes", "inherited", "memory", "parts", "skipped", "slots", "traits")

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
        self.fresh = rows
        if inherited is not None:
            values = inherited if inherited.ndim == 1 else inherited[:, 0]
            self.fresh = np.isnan(values).nonzero()[0]
        self.skipped: Bools | None = None
        #: The batches of inner algorithms that this one was joined from, by their numbers.
        self.parts: dict[int, Batch] = {}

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
    spaces: ClassVar[tuple[str, ...]] = KINDS
    #: Whether it is for several objectives, and so gets fitness with a column for each.
    is_multiobjective: ClassVar[bool] = False

    kind: str = "custom"
    population: Count = 50
    """μ, the number of individuals on each island."""

    def suited_to(self, space: Space, objectives: int = 1) -> Self:
        """These settings with every default filled in. Refuses what cannot work on the problem."""
        named = self.changed(kind=placeholder_name(type(self))) if self.kind == "custom" else self
        if space.kind not in self.spaces:
            raise InputError(
                f'"{named.kind}" searches {listed(self.spaces)} spaces, but the space is '
                f'{space.kind}. Use "auto".',
                "kind",
            )
        if self.is_multiobjective != (objectives > 1):
            wanted = "several objectives" if objectives == 1 else "one objective"
            raise InputError(
                f'"{named.kind}" is for {wanted}, but the problem has {objectives}. Use "auto".',
                "kind",
            )
        return named.changed(**named.defaults_for(space, objectives))

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        """The settings that depend on the problem."""
        return {}

    @property
    def batch_size(self) -> int:
        """The most genomes that a generation asks for or, if it `varies`, the usual number."""
        return self.population

    @property
    def varies(self) -> bool:
        """Whether its generations differ in size by design."""
        return False

    def memory_needed(self, space: Space) -> int:
        """About how many bytes an island needs at its peak."""
        return 3 * (self.population + self.batch_size) * space.width * space.dtype().itemsize

    def first_genomes(self, space: Space, key: Key) -> Array:
        """The `population` genomes of generation 0."""
        return space.sample(self.population, key)

    def start(self, space: Space, first: Population) -> State:
        """The state that follows generation 0."""
        return State(space, first)

    @abstractmethod
    def ask(self, state: State, key: Key) -> Batch:
        """The next generation's genomes, all within the space."""

    @abstractmethod
    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        """The state that follows, now that the batch has been evaluated."""

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """The state in which `migrants` have replaced `rows` of the population."""
        return State(state.space, state.population.put(rows, migrants), state.memory, state.inner)

    def is_spent(self, state: State) -> bool:
        """Whether the search has nothing more to give, so that new first genomes should follow."""
        return False

    def restart(self, spent: State, first: Population, key: Key) -> State:
        """As `start`, for a search that follows another."""
        return self.start(spent.space, first)


def as_residents(strangers: Population, residents: Population) -> Population:
    """Another algorithm's individuals, with the best resident's traits for those they lack."""
    if strangers.trait_shapes == residents.trait_shapes:
        return strangers
    return strangers.with_traits_of(residents, best_of(merit(residents.fitness)))
