"""Three methods from the textbooks, built from pga's public parts.

    python examples/classics.py

The ordinal representation of a tour needs only a space and a decoder, the adjacency representation
needs two operators, and Schaffer's VEGA is an algorithm. All three are of historical interest: the
built-in "tsp" and NSGA-II do better.
"""

import numpy as np

import pga

# The cities lie on a circle in random order, so the shortest tour is a regular polygon.
CITIES = 12
generator = np.random.default_rng(1)
places = np.exp(2j * np.pi * generator.permutation(CITIES) / CITIES)
SHORTEST = 2 * CITIES * np.sin(np.pi / CITIES)


def length(tour):
    return abs(places[tour] - places[np.roll(tour, 1)]).sum()


def from_ordinal(genome):
    """Each gene is the place of the next city in the list of those that are not yet visited."""
    unvisited = list(range(len(genome)))
    return [unvisited.pop(place) for place in genome]


# Any genome within these bounds is a tour, so the usual operators need no repair.
ordinal = pga.minimize(
    lambda genome: length(from_ordinal(genome)),
    pga.Integer(0, list(range(CITIES - 1, -1, -1))),
    algorithm=pga.GA(population=60, crossover="one-point", mutation="reset"),
    stop=pga.Stop(target=SHORTEST + 1e-9, generations=100),
    seed=1,
)


def from_adjacency(genome):
    """Gene i is the city that follows city i."""
    tour = [0]
    while len(tour) < len(genome):
        tour.append(int(genome[tour[-1]]))
    return tour


def to_adjacency(tour):
    return np.roll(tour, -1)[np.argsort(tour)]


def alternate_edges(first, second, rng):
    """Follow an edge of each parent in turn, or a random one if that would close the tour early."""
    tour = [rng.integers(len(first))]
    while len(tour) < len(first):
        city = (first if len(tour) % 2 else second)[tour[-1]]
        if city in tour:
            city = rng.choice([other for other in range(len(first)) if other not in tour])
        tour.append(city)
    return to_adjacency(tour)


def reverse_a_stretch(genome, rng):
    tour = from_adjacency(genome)
    start, stop = sorted(rng.choice(len(tour) + 1, 2, replace=False))
    tour[start:stop] = tour[start:stop][::-1]
    return to_adjacency(tour)


# Only a permutation with a single cycle is a tour, so the whole first population is given.
adjacency = pga.minimize(
    lambda genome: length(from_adjacency(genome)),
    pga.Permutation(CITIES),
    algorithm=pga.GA(
        population=60, crossover=alternate_edges, crossover_rate=0.3, mutation=reverse_a_stretch
    ),
    initial=[to_adjacency(generator.permutation(CITIES)) for _ in range(60)],
    stop=pga.Stop(target=SHORTEST + 1e-9, generations=100),
    seed=1,
)


class VEGA(pga.Algorithm):
    """The vector evaluated GA: each objective selects an equal share of the parents."""

    spaces = ("real",)
    is_multiobjective = True
    step: float = 0.05

    def ask(self, state, key):
        genomes, rng = state.population.genomes, key.rng()
        fitness = np.nan_to_num(state.population.fitness, nan=np.inf)
        count, objectives = fitness.shape
        # Binary tournaments stand in for Schaffer's roulette, which needs positive fitness.
        one, other = rng.integers(count, size=(2, count))
        judge = np.arange(count) % objectives
        parents = genomes[np.where(fitness[one, judge] <= fitness[other, judge], one, other)]
        # Parents mate at random, whichever objective has chosen them.
        mates, share = rng.permutation(parents), rng.random((count, 1))
        steps = rng.normal(0, self.step, parents.shape)
        batch = pga.Batch(share * parents + (1 - share) * mates + steps)
        state.space.repair(batch.genomes, batch.slots, key)
        return batch

    def tell(self, state, batch, fitness):
        return pga.State(state.space, pga.Population(batch.genomes, fitness))


# Schaffer's problem, whose best compromises lie between 0 and 2.
vega = pga.minimize(
    lambda x: (x[0] ** 2, (x[0] - 2) ** 2),
    pga.Real(-10, 30, size=1),
    objectives=2,
    algorithm=VEGA(population=40),
    stop=pga.Stop(generations=30),
    seed=1,
)

if pga.rank() == 0:
    print(f"Shortest tour  {SHORTEST:.3f}")
    print(f"Ordinal        {ordinal.fitness:.3f}  {from_ordinal(ordinal.x)}")
    print(f"Adjacency      {adjacency.fitness:.3f}  {from_adjacency(adjacency.x)}")
    print(f"VEGA's front   x from {np.min(vega.front.x):.2f} to {np.max(vega.front.x):.2f}")
