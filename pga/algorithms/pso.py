"""Particle swarm optimisation (Kennedy and Eberhart), with Clerc's constants.

The population is each particle's best point so far. Its position and velocity are traits.
"""

from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import Field

from pga.algorithms.algorithm import Algorithm, Batch, State
from pga.core.arrays import Floats
from pga.core.kernel import kernel
from pga.core.ordering import best_of, is_better
from pga.core.population import Population
from pga.core.random import Key, Purpose, bits, stream
from pga.core.values import Count, Number, Share
from pga.operators.trials import duel
from pga.spaces.box import Box
from pga.spaces.space import Space


class PSO(Algorithm):
    """A swarm of particles, each drawn to its own best point and to its neighbours' best."""

    spaces: ClassVar = ("real", "mixed")

    kind: Literal["pso"] = "pso"
    population: Count = 40
    """The number of particles on each island."""
    inertia: Share = 0.7298
    """The share of its velocity that a particle keeps."""
    cognitive: Annotated[Number, Field(ge=0, le=4)] = 1.49618
    """The largest pull towards its own best."""
    social: Annotated[Number, Field(ge=0, le=4)] = 1.49618
    """The largest pull towards its neighbours' best."""
    neighbourhood: Literal["ring", "global"] = "ring"
    """Two particles on each side, which explores more; or the whole swarm, which is quicker."""

    def memory_needed(self, space: Space) -> int:
        return 2 * super().memory_needed(space)

    def start(self, space: Space, first: Population) -> State:
        # Half the way to another random point, so that the best particle moves too.
        velocity = 0.5 * (np.roll(first.genomes, 1, axis=0) - first.genomes)
        traits = {"position": first.genomes, "velocity": velocity}
        return State(space, Population(first.genomes, first.fitness, traits))

    def ask(self, state: State, key: Key) -> Batch:
        swarm, space = state.population, cast(Box, state.space)
        position, velocity = _fly(
            swarm.genomes, swarm.fitness, swarm.traits["position"], swarm.traits["velocity"],
            space.limits, self.inertia, self.cognitive, self.social, self.neighbourhood == "ring",
            key.value,
        )  # fmt: skip
        batch = Batch(position, traits={"position": position, "velocity": velocity})
        space.repair(position, batch.slots, key)
        return batch

    def tell(self, state: State, batch: Batch, fitness: Floats) -> State:
        bests = duel(state.population, batch.genomes, fitness)
        return State(state.space, Population(bests.genomes, bests.fitness, batch.traits))


@kernel
def _fly(
    bests: Floats,
    fitness: Floats,
    position: Floats,
    velocity: Floats,
    limits: Floats,
    inertia: float,
    cognitive: float,
    social: float,
    is_ring: bool,
    key: int,
) -> tuple[Floats, Floats]:
    count, size = bests.shape
    new_position, new_velocity = np.empty((count, size)), np.empty((count, size))
    # A pull needs no more than 16 bits, so one draw serves two genes.
    words = np.empty(size // 2 + 1, np.uint64)
    pulls, leader = words.view(np.uint16), best_of(fitness)
    cognitive, social = cognitive / 2**16, social / 2**16
    for slot in range(count):
        if is_ring:
            leader = slot
            for other in range(slot - 2, slot + 3):
                leader = (
                    other % count if is_better(fitness[other % count], fitness[leader]) else leader
                )
        draws = stream(key, slot, Purpose.MUTATE)
        for n in range(len(words)):
            words[n] = bits(draws, n)
        own, theirs = pulls[:size], pulls[size:]
        for j in range(size):
            x, low, high = position[slot, j], limits[0, j], limits[1, j]
            v = inertia * velocity[slot, j] + cognitive * own[j] * (bests[slot, j] - x)
            v += social * theirs[j] * (bests[leader, j] - x)
            new_position[slot, j] = x + v
            # A particle that hits a wall loses that part of its velocity.
            new_velocity[slot, j] = v if (x + v >= low) & (x + v <= high) else 0.0
    return new_position, new_velocity
