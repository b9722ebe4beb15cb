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
from pga.core.outputs import Outputs
from pga.core.population import Population
from pga.core.random import Key
from pga.settings.base import Settings
from pga.settings.references import placeholder_name
from pga.settings.types import Count
from pga.spaces.registry import KINDS
from pga.spaces.space import Space

#: Stands for a size that the user left out, and that `suited_to` works out from the space.
LEFT_OUT = 0


@dataclass(slots=True)
class State:
    """Everything that an algorithm carries from one generation to the next.

    Checkpoints store it and speculation reuses it, so make a new state instead of changing one.

    Parameters
    ----------
    space : Space
        The space that is searched.
    population : Population
        The individuals. Arrays with a row for each belong in `population.traits`, and migrate.
    memory : dict of str to ndarray, optional
        Arrays that belong to the search and not to an individual. They do not migrate.
    inner : dict of int to State, optional
        The states of the algorithms that this one runs, such as the members of a portfolio.

    Examples
    --------
    >>> import pga
    >>> import numpy as np
    >>> population = pga.Population(np.zeros((4, 3)), np.zeros(4))
    >>> state = pga.State(pga.Real(-5, 5, size=3), population, {"step": np.array(0.1)})
    >>> len(state.population), float(state.memory["step"])
    (4, 0.1)
    """

    space: Space
    population: Population
    #: Arrays that belong to the search and not to an individual. They do not migrate.
    memory: Arrays = field(default_factory=dict)
    #: The states of the algorithms that this one runs, by their numbers.
    inner: dict[int, "State"] = field(default_factory=dict)

    def to_arrays(self) -> Arrays:
        """Flatten the state into arrays under paths such as "memory/sigma", for storing."""
        arrays = nest("population", self.population.to_arrays())
        arrays |= nest("memory", {name: np.asarray(each) for name, each in self.memory.items()})
        for number, state in self.inner.items():
            arrays |= nest(f"inner/{number}", state.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, space: Space, arrays: Arrays) -> Self:
        """Rebuild a state from the result of `to_arrays`."""
        nested = unnest("inner", arrays)
        numbers = sorted({int(path.partition("/")[0]) for path in nested})
        return cls(
            space,
            Population.from_arrays(unnest("population", arrays)),
            unnest("memory", arrays),
            {number: State.from_arrays(space, unnest(str(number), nested)) for number in numbers},
        )


class Batch:
    """The genomes that `Algorithm.ask` wants evaluated, and what `tell` needs to know of them.

    Parameters
    ----------
    genomes : ndarray
        A matrix of `space.dtype` with a genome in each row, all within the space.
    slots : ndarray of int, optional
        A number for each genome that identifies it within its generation and keys its random draws,
        such as those of `space.repair`. Default: its row.
    traits : dict of str to ndarray, optional
        Arrays with a row for each genome, such as the step sizes that it was bred with. They are
        carried from `ask` to `tell`.
    inherited : ndarray, optional
        The fitness of each genome that is a copy of a parent, and NaN for the others. Copies are
        not evaluated, unless the objective is noisy.
    memory : dict of str to ndarray, optional
        Any other arrays that `tell` will need.

    Examples
    --------
    >>> import pga
    >>> import numpy as np
    >>> batch = pga.Batch(np.zeros((2, 3)), traits={"steps": np.array([0.1, 0.2])})
    >>> batch.slots.tolist()
    [0, 1]
    >>> batch.traits["steps"].tolist()
    [0.1, 0.2]
    """

    __slots__ = (
        "fresh",
        "genomes",
        "inherited",
        "memory",
        "outputs",
        "parts",
        "skipped",
        "slots",
        "traits",
    )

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
        #: For each row, whether `skip` has excluded it from evaluation.
        self.skipped: Bools | None = None
        #: The batches of inner algorithms that this one was joined from, by their numbers.
        self.parts: dict[int, Batch] = {}
        #: What the evaluations gave besides fitness, once `tell` has an algorithm that reads it.
        self.outputs: Outputs = {}

    def skip(self, is_skipped: Bools) -> None:
        """Leave the marked rows unevaluated, because nothing will read their fitness.

        They keep the fitness that they inherit, if any.
        """
        self.skipped = is_skipped
        self.fresh = self.fresh[~is_skipped[self.fresh]]

    def evaluate_copies(self) -> None:
        """Have copies of a parent evaluated too, as a noisy objective requires."""
        self.fresh = first_numbers(len(self.genomes))
        if self.skipped is not None:
            self.skip(self.skipped)


class Algorithm(Settings, ABC):
    """The base class of all algorithms. Subclass it, and define `ask` and `tell`, to write one.

    Annotated attributes are its settings. Lower fitness is better, even when maximising, and NaN is
    a failed evaluation. The class attribute `spaces` lists the kinds of space that it accepts
    (default: all). With `is_multiobjective = True`, fitness has a column for each objective.

    An algorithm must be pure, or runs will not repeat: keep everything that changes in the `State`,
    draw random numbers only from `key`, and never change an array that you were given. It then gets
    islands, workers, checkpoints and speculation with no further code.

    Examples
    --------
    >>> import pga
    >>> import numpy as np
    >>> class HillClimbers(pga.Algorithm):
    ...     spaces = ("real",)
    ...     step: float = 0.1
    ...
    ...     def ask(self, state, key):
    ...         parents = state.population.genomes
    ...         batch = pga.Batch(parents + key.rng().normal(0, self.step, parents.shape))
    ...         state.space.repair(batch.genomes, batch.slots, key)
    ...         return batch
    ...
    ...     def tell(self, state, batch, fitness):
    ...         parents = state.population
    ...         wins = np.flatnonzero((fitness <= parents.fitness) | np.isnan(parents.fitness))
    ...         winners = pga.Population(batch.genomes, fitness).take(wins)
    ...         return pga.State(state.space, parents.put(wins, winners), state.memory)
    >>> space, algorithm = pga.Real(-5, 5, size=3), HillClimbers(step=0.3)
    >>> stop = {"generations": 50}
    >>> result = pga.minimize("sphere", space, algorithm=algorithm, stop=stop, seed=1)
    >>> result.fitness < 0.1
    True
    """

    #: The kinds of space that the algorithm can search.
    spaces: ClassVar[tuple[str, ...]] = KINDS
    #: Whether it is for several objectives, and so gets fitness with a column for each.
    is_multiobjective: ClassVar[bool] = False
    #: Whether `start_from` searches from one starting point, so that a portfolio gives it one.
    takes_start_point: ClassVar[bool] = False

    kind: str = "custom"
    population: Count = 50
    """μ, the number of individuals on each island."""

    def suited_to(self, space: Space, objectives: int = 1) -> Self:
        """Return these settings with every default filled in for the problem.

        Raises `InputError` if the algorithm cannot work on that space or number of objectives.
        """
        named = self.changed(kind=placeholder_name(type(self))) if self.kind == "custom" else self
        if space.kind not in self.spaces and space.searched_as not in self.spaces:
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
        """Return the values of the settings that depend on the problem, by name."""
        return {}

    @property
    def batch_size(self) -> int:
        """The most genomes that `ask` returns or, if the algorithm `varies`, the usual number.

        Default: `population`.
        """
        return self.population

    @property
    def varies(self) -> bool:
        """Whether generations differ in size by design, so that migration counts evaluations.

        Default: False.
        """
        return False

    @property
    def is_worth_replaying(self) -> bool:
        """Whether `tell` is quick enough for speculation to repeat it on guesses. Default: True."""
        return True

    @property
    def reads_outputs(self) -> bool:
        """Whether the search uses each constraint's value, or the residuals. Default: False.

        If so, `batch.outputs` in `tell`, and `first.traits` in `start` and `restart`, have matrices
        with a row for each genome: "objectives" (of infeasible genomes too), "inequalities" (met at
        0 or less), "equalities" and "residuals". An unknown value is NaN, and a key is absent if
        the problem has no such values or no evaluation gave any.
        """
        return False

    def memory_needed(self, space: Space) -> int:
        """Estimate how many bytes an island needs at its peak."""
        return 3 * (self.population + self.batch_size) * space.width * space.dtype().itemsize

    def first_genomes(self, space: Space, key: Key) -> Array:
        """Return the genomes of generation 0, or of a restart. Default: uniform draws.

        Parameters
        ----------
        space : Space
            The space that is searched.
        key : Key
            The only source of random numbers.

        Returns
        -------
        ndarray
            A new matrix of `space.dtype` with `population` rows, all within the space.
        """
        return space.sample(self.population, key)

    def first_genomes_after(self, space: Space, genomes: Array, given: int, key: Key) -> Array:
        """Return generation 0, once starting points or a prior have taken rows. Default: as it is.

        Parameters
        ----------
        space : Space
            The space that is searched.
        genomes : ndarray
            The result of `first_genomes`, with those points in its first rows.
        given : int
            The number of those rows, which must stay as they are.
        key : Key
            The only source of random numbers.

        Returns
        -------
        ndarray
            A matrix of the same shape.
        """
        return genomes

    def start(self, space: Space, first: Population) -> State:
        """Return the state that follows generation 0. Default: that population, with no memory.

        Parameters
        ----------
        space : Space
            The space that is searched.
        first : Population
            Generation 0, with its fitness.

        Returns
        -------
        State
            The state that the first `ask` gets.
        """
        return State(space, first)

    def start_from(self, space: Space, first: Population, given: int) -> State:
        """Return the state that follows a generation 0 with starting points. Default: as `start`.

        Parameters
        ----------
        space : Space
            The space that is searched.
        first : Population
            Generation 0, with its fitness.
        given : int
            How many of its first rows are the user's `initial` points; at least one.

        Returns
        -------
        State
            The state that the first `ask` gets.
        """
        return self.start(space, first)

    def learn_prior(self, state: State, prior: Population, key: Key) -> State:
        """Return the first state of a run that has a `prior`. Default: `state` as it is.

        Generation 0 already holds the best of the prior. A model can learn from all of it here.

        Parameters
        ----------
        state : State
            The state that follows generation 0. It must not be changed.
        prior : Population
            The earlier evaluations: distinct, within the space, and best first. There may be
            thousands. If the algorithm `reads_outputs`, they are its traits.
        key : Key
            The only source of random numbers.

        Returns
        -------
        State
            The state that the first `ask` gets.
        """
        return state

    @abstractmethod
    def ask(self, state: State, key: Key) -> Batch:
        """Breed the next generation.

        Parameters
        ----------
        state : State
            The state after the previous generation. It must not be changed.
        key : Key
            The only source of random numbers. `key.rng()` gives the same generator at each call;
            `key.rng(1)` and `key.rng(2)` give independent ones.

        Returns
        -------
        Batch
            The genomes to evaluate, all within the space. `state.space.repair` brings them there.
        """

    @abstractmethod
    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        """Return the next state, now that the batch has been evaluated.

        Parameters
        ----------
        state : State
            The state that `ask` was given. It must not be changed.
        batch : Batch
            The batch that `ask` returned.
        fitness : ndarray
            A value for each genome or, if `is_multiobjective`, a row. Lower is better, and NaN is a
            failure. An infeasible genome has a value above 8e307 that grows with its violation.

        Returns
        -------
        State
            A new state, which may share unchanged arrays with the old one.
        """

    def admit(self, state: State, rows: Ints, migrants: Population) -> State:
        """Return the state after a migration. Default: the migrants replace those rows.

        Parameters
        ----------
        state : State
            The state before the migration. It must not be changed.
        rows : ndarray of int
            The rows of the population that the migration policy chose to replace.
        migrants : Population
            One individual for each of those rows, with its fitness and traits.

        Returns
        -------
        State
            The state that the next `ask` gets.
        """
        return State(state.space, state.population.put(rows, migrants), state.memory, state.inner)

    def is_spent(self, state: State) -> bool:
        """Return whether the search has converged or stalled, and should restart. Default: never.

        If so, the next generation comes from `first_genomes`, and goes to `restart` once evaluated.

        Parameters
        ----------
        state : State
            The state after the latest generation.
        """
        return False

    def is_exhausted(self, state: State) -> bool:
        """Return whether every point of the space is known, which stops the island. Default: never.

        Parameters
        ----------
        state : State
            The state after the latest generation.
        """
        return False

    def restart(self, spent: State, first: Population, key: Key) -> State:
        """Return the first state of a search that follows a spent one. Default: as `start`.

        Parameters
        ----------
        spent : State
            The last state of the previous search.
        first : Population
            The new first genomes, with their fitness.
        key : Key
            The only source of random numbers.

        Returns
        -------
        State
            The state that the next `ask` gets.
        """
        return self.start(spent.space, first)


def is_replayed(algorithm: Algorithm) -> bool:
    """Tell whether speculation may run an algorithm ahead. It guesses fitness, and no outputs."""
    return algorithm.is_worth_replaying and not algorithm.reads_outputs


def with_resident_traits(incoming: Population, residents: Population) -> Population:
    """Give another algorithm's individuals the traits that the residents carry.

    A trait that they lack, such as step sizes, is copied from the best resident.
    """
    if incoming.trait_shapes == residents.trait_shapes:
        return incoming
    return incoming.with_traits_of(residents, best_of(merit(residents.fitness)))
