"""Zelinka's self-organising migrating algorithm (SOMA).

Its "migration" of an individual is called a journey here, since migration is between islands.
"""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Floats, Ints, first_numbers
from pga.core.errors import InputError
from pga.core.kernels.kernel import kernel
from pga.core.kernels.threads import row_wise
from pga.core.ordering import best_of, is_better
from pga.core.population import Population
from pga.core.random import COIN_SIDES, Key
from pga.operators.trials import coin_words, draw_crossover_coins
from pga.settings.types import Count, Positive, Share
from pga.spaces.space import Space

_MOST_GENES = 2**24


class SOMA(Algorithm):
    """Zelinka's self-organising migrating algorithm.

    Each individual makes a journey in steps towards a leader and past it, and then moves to the
    best point on that path if it is an improvement.

    Examples
    --------
    >>> import pga
    >>> algorithm = pga.SOMA(population=20, strategy="all-to-one")
    >>> space = pga.Real(-5, 5, size=3)
    >>> stop = {"generations": 50}
    >>> result = pga.minimize("sphere", space, algorithm=algorithm, stop=stop, seed=1)
    >>> result.fitness < 0.1
    True
    """

    spaces: ClassVar = ("real", "mixed")

    kind: Literal["soma"] = "soma"
    population: Annotated[Count, Field(ge=2)] = 30
    """The number of individuals on each island."""
    strategy: Literal["all-to-one", "all-to-all", "adaptive"] = "all-to-one"
    """In a generation, all travel towards the best ("all-to-one"); or each towards every other
    ("all-to-all"); or each towards the next other in turn ("adaptive"), so that it starts from the
    best point of its earlier journeys."""
    path_length: Annotated[Positive, Field(le=10)] = 3.0
    """The length of a journey, as a multiple of the distance to the leader."""
    step: Annotated[Positive, Field(ge=0.001)] = 0.33
    """The length of a step, in the same unit."""
    prt: Share = 0.3
    """The probability that a gene changes on a journey. At least one does."""
    journeys: Count | None = None
    """The most journeys in a generation; the others follow in turn. Left out: all, unless their
    steps would have more than 16 million genes, and more than the population."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.step > self.path_length:
            raise InputError(f"is longer than path_length, {self.path_length:g}.", "step")
        return self

    @property
    def _steps(self) -> int:
        return int(self.path_length / self.step + 1e-9)

    @property
    def _all_journeys(self) -> int:
        count = self.population
        return {"all-to-one": count - 1, "all-to-all": count * (count - 1)}.get(
            self.strategy, count
        )

    @property
    def batch_size(self) -> int:
        return min(self.journeys or self._all_journeys, self._all_journeys) * self._steps

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        room = max(max(self.population, _MOST_GENES // space.width) // self._steps, 1)
        return {"journeys": self.journeys or min(room, self._all_journeys)}

    def start(self, space: Space, first: Population) -> State:
        return State(space, first, {"round": np.array(0)})

    def ask(self, state: State, key: Key) -> Batch:
        population, count = state.population, self.batch_size // self._steps
        numbers = int(state.memory["round"]) * count + np.arange(count)
        lap, journey = np.divmod(numbers, self._all_journeys)
        if self.strategy == "all-to-one":
            leaders = np.full(count, best_of(population.fitness))
            travellers = journey + (journey >= leaders)
        elif self.strategy == "all-to-all":
            travellers, other = np.divmod(journey, self.population - 1)
            leaders = other + (other >= travellers)
        else:
            travellers = journey
            leaders = (journey + 1 + lap % (self.population - 1)) % self.population
        points = np.empty((count, self._steps, state.space.width))
        _travel(
            points, first_numbers(count), travellers, leaders, population.genomes, self.step,
            self.prt, key.value,
        )  # fmt: skip
        batch = Batch(points.reshape(-1, state.space.width), memory={"travellers": travellers})
        state.space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        moved = Population(state.population.genomes.copy(), state.population.fitness.copy())
        _move_to_best(
            moved.genomes, moved.fitness, batch.memory["travellers"], batch.genomes, fitness
        )
        return State(state.space, moved, {"round": np.array(state.memory["round"] + 1)})


@row_wise(4)
def _travel(
    points: Floats,
    journeys: Ints,
    travellers: Ints,
    leaders: Ints,
    genomes: Floats,
    step: float,
    prt: float,
    key: int,
) -> None:
    """Fill in `points` with the steps of each journey."""
    size, threshold = genomes.shape[1], max(1, int(prt * COIN_SIDES))
    words = coin_words(size)
    coins = words.view(np.uint16)
    for i in range(len(journeys)):
        draw_crossover_coins(words, coins, size, journeys[i], key)
        own, leader = genomes[travellers[i]], genomes[leaders[i]]
        for k in range(points.shape[1]):
            distance = (k + 1) * step
            for j in range(size):
                gene = own[j] + distance * (leader[j] - own[j])
                points[i, k, j] = gene if coins[j] < threshold else own[j]


@kernel
def _move_to_best(
    genomes: Floats, fitness: Floats, travellers: Ints, points: Floats, values: Floats
) -> None:
    """Move each traveller to the best point of its journey, in place, if that is better."""
    steps = len(points) // len(travellers)
    for journey, row in enumerate(travellers):
        best = journey * steps + best_of(values[journey * steps : (journey + 1) * steps])
        if is_better(values[best], fitness[row]):
            fitness[row] = values[best]
            for j in range(genomes.shape[1]):
                genomes[row, j] = points[best, j]
