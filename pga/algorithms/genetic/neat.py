"""NEAT (Stanley and Miikkulainen, Evolving neural networks through augmenting topologies)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import LEFT_OUT, Batch, State
from pga.algorithms.genetic.base import Genetic
from pga.algorithms.genetic.species import species_of
from pga.core.arrays import Arrays, Bools, Floats, Ints
from pga.core.ordering import best_first
from pga.core.population import Population
from pga.core.random import Key, Purpose
from pga.settings.types import Count, Share
from pga.spaces.space import Space

# The compatibility threshold: its first and its least value, and its factor in one generation.
_FIRST_THRESHOLD, _LEAST_THRESHOLD, _THRESHOLD_FACTOR = 3.0, 0.1, 1.1
# Unless `species` is given, a species has about so many members.
_USUAL_SIZE = 15
# The champion of a species with more members than this survives unchanged.
_SMALL_SIZE = 5
# The search restarts after so many times `patience` without a better network, if most of the
# population is within this share of the best fitness.
_PATIENCES, _PLATEAU = 4, 1e-3


class NEAT(Genetic):
    """NEAT, which evolves the structure and the weights of neural networks.

    Networks start minimal and grow by mutation. Similar ones form a species, whose members share
    their fitness and mate with each other, so that a new structure has time to tune its weights.

    Examples
    --------
    >>> import pga
    >>> rows, xor = [[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1, 1, 0]
    >>> result = pga.minimize(
    ...     lambda net: ((net(rows)[:, 0] - xor) ** 2).sum(),
    ...     pga.Network(inputs=2, outputs=1),
    ...     algorithm=pga.NEAT(population=100, species=5),
    ...     stop={"target": 0.1, "generations": 300},
    ...     seed=1,
    ... )
    >>> result.reason
    'target'
    """

    spaces: ClassVar = ("network",)

    kind: Literal["neat"] = "neat"
    population: Count = 150
    """μ, the number of individuals on each island."""
    crossover_rate: Share = 0.75
    """The probability that a pair of parents is crossed."""
    species: Count = LEFT_OUT
    """The number of species that the compatibility threshold is steered towards. Left out: one for
    every 15 individuals."""
    parent_share: Annotated[Share, Field(gt=0)] = 0.2
    """The share of each species, from its best member down, that may become parents."""
    patience: Count = 15
    """A species dies out after this many generations without improvement, unless it has the
    island's best network."""

    def defaults_for(self, space: Space, objectives: int) -> dict[str, object]:
        species = self.species or -(-self.population // _USUAL_SIZE)
        return super().defaults_for(space, objectives) | {"species": species}

    def start(self, space: Space, first: Population) -> State:
        memory = {
            "representatives": first.genomes[:0],
            "records": np.empty(0),
            "stalls": np.empty(0, np.int64),
            "threshold": np.array(_FIRST_THRESHOLD),
            "record": np.array(np.inf),
            "stall": np.array(0),
        }
        return State(space, first, memory)

    def ask(self, state: State, key: Key) -> Batch:
        genomes, fitness, memory = state.population.genomes, state.population.fitness, state.memory
        order, threshold = best_first(fitness), float(memory["threshold"])
        # Species are formed here and not in `tell`, so that migrants are placed like any others.
        numbers, firsts, species, sizes = np.unique(
            species_of(genomes, order, memory["representatives"], threshold),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        champions, has_best = order[firsts], firsts == 0
        records, stalls = _progress(memory, numbers, fitness[champions])
        lives = has_best | ((stalls < self.patience) & ~np.isnan(fitness[champions]))
        elite = champions[lives & (has_best | (sizes > _SMALL_SIZE))][: self.population - 1]
        shared = np.bincount(species, _scores(fitness[order])) / sizes
        counts = _apportioned(self.population - len(elite), shared * lives)
        parents = order[self._parents(species, sizes, counts, key)]
        # Only the first of each pair's two slots is bred, which has the fitter parent's structure.
        bred = self.vary(state.space, genomes, fitness, parents, np.arange(0, len(parents), 2), key)
        assert bred.inherited is not None
        following = {
            "representatives": genomes[champions[lives]],
            "records": records[lives],
            "stalls": stalls[lives],
            "threshold": self._steered(threshold, lives),
            "record": np.fmin(best := fitness[order[0]], memory["record"]),
            "stall": np.array(0) if best < memory["record"] else memory["stall"] + 1,
        }
        # The elite comes last and so loses ties, which lets a species drift across a plateau.
        return Batch(
            np.concatenate([bred.genomes, genomes[elite]]),
            inherited=np.concatenate([bred.inherited, fitness[elite]]),
            memory=following,
        )

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        return State(state.space, Population(batch.genomes, fitness), batch.memory)

    def is_spent(self, state: State) -> bool:
        """Tell whether the search is stuck on a plateau, as it is once all outputs saturate."""
        if state.memory["stall"] < _PATIENCES * self.patience:
            return False
        fitness = np.sort(state.population.fitness)
        return bool(fitness[len(fitness) // 2] - fitness[0] <= _PLATEAU * abs(fitness[0]))

    def _parents(self, species: Ints, sizes: Ints, counts: Ints, key: Key) -> Ints:
        """Draw `counts` pairs from the best of each species, and put the fitter of a pair first.

        `species` has the species of each individual, from the best individual to the worst, and
        the parents are returned as places in that order.
        """
        members, firsts = species.argsort(kind="stable"), sizes.cumsum() - sizes
        eligible = np.ceil(self.parent_share * sizes).repeat(2 * counts)
        places = (key.at(Purpose.SELECT).uniform(len(eligible)) * eligible).astype(np.int64)
        return np.sort(members[firsts.repeat(2 * counts) + places].reshape(-1, 2)).ravel()

    def _steered(self, threshold: float, lives: Bools) -> Floats:
        """Raise the threshold if there are too many species, and lower it if too few."""
        if (count := np.count_nonzero(lives)) > self.species:
            threshold *= _THRESHOLD_FACTOR
        elif count < self.species:
            threshold /= _THRESHOLD_FACTOR
        return np.array(max(threshold, _LEAST_THRESHOLD))


def _progress(memory: Arrays, numbers: Ints, bests: Floats) -> tuple[Floats, Ints]:
    """Return each species' best fitness ever, and the generations since it was reached.

    `numbers` ascend, and those beyond the species in `memory` belong to new ones.
    """
    old = numbers[numbers < len(memory["records"])]
    records, stalls = np.full(len(numbers), np.inf), np.zeros(len(numbers), np.int64)
    records[: len(old)], stalls[: len(old)] = memory["records"][old], memory["stalls"][old]
    return np.fmin(bests, records), np.where(bests < records, 0, stalls + 1)


def _scores(fitness: Floats) -> Floats:
    """Score sorted fitness by rank: an individual gets the number of those that are no better.

    Sharing divides fitness, which only makes sense for a positive one that is maximised.
    """
    return (len(fitness) - fitness.searchsorted(fitness)).astype(np.float64)


def _apportioned(total: int, shares: Floats) -> Ints:
    """Divide `total` into whole numbers that are each within 1 of their share of it."""
    sums = np.concatenate([[0.0], shares.cumsum()])
    ends = np.rint(sums / sums[-1] * total).astype(np.int64)
    return ends[1:] - ends[:-1]
