"""Stability: work done ahead on a wrong guess about one survivor must mostly stay useful."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pga import ES, GA, Key, Population, Real
from pga.operators.survival import VACANT

SPACE = Real(-5, 5, 8)
SIZES = {"population": 40, "offspring": 120}
VARIANTS = {
    "es": ES(**SIZES),
    "es-one-parent": ES(**SIZES, recombination="none"),
    "ga": GA(**SIZES),
    "ga-no-duplicates": GA(**SIZES, selection={"size": 3, "duplicates": False}),
    "ga-ranking": GA(**SIZES, selection={"kind": "ranking", "pressure": 2}),
}


def seats_of(state):
    return np.flatnonzero(state.memory["table"] != VACANT)


def two_futures(algorithm, seed):
    """States that differ in one survivor, since one offspring turned out well or badly."""
    rng = np.random.default_rng(seed)
    first = Population(SPACE.sample(algorithm.population, Key(seed)), rng.random(40))
    state = algorithm.start(SPACE, first)
    batch = algorithm.ask(state, Key(seed).at(0))
    fitness = rng.random(len(batch.genomes))
    row = rng.integers(len(fitness))
    is_guessed = np.arange(len(fitness)) == row
    return [algorithm.tell(state, batch, np.where(is_guessed, x, fitness)) for x in (-1.0, 2.0)]


def slots_involving(algorithm, state, seat, key):
    """The slots whose offspring change if the individual in `seat` is marked and wins all duels."""
    row, population = state.memory["table"][seat], state.population
    plain, marked = (population.take(np.arange(len(population))) for _ in range(2))
    plain.fitness[row] = marked.fitness[row] = -9
    marked.genomes[row] = 0
    for trait in marked.traits.values():
        trait[row] /= 2
    batches = [
        offspring(algorithm, type(state)(SPACE, p, state.memory), key) for p in (plain, marked)
    ]
    return differing(*batches)


def offspring(algorithm, state, key):
    batch = algorithm.ask(state, key)
    return dict(zip(batch.slots.tolist(), batch.genomes.tolist(), strict=True))


def differing(one, other):
    return {slot for slot in one | other if one.get(slot) != other.get(slot)}


@pytest.mark.parametrize("survival", ["plus", "comma"])
@pytest.mark.parametrize("name", VARIANTS)
def test_another_survivor_changes_only_the_offspring_that_involve_the_two(name, survival):
    algorithm = VARIANTS[name].changed(survival=survival)
    if isinstance(algorithm, GA):  # so that both parents always leave a trace
        algorithm = algorithm.changed(crossover="arithmetic", crossover_rate=1)
    algorithm, shares = algorithm.suited_to(SPACE), []
    for seed in range(20):
        one, other = two_futures(algorithm, seed)
        (came,) = set(seats_of(one)) - set(seats_of(other))
        (went,) = set(seats_of(other)) - set(seats_of(one))
        key = Key(seed).at(1)
        changed = differing(offspring(algorithm, one, key), offspring(algorithm, other, key))
        involved = slots_involving(algorithm, one, came, key)
        involved |= slots_involving(algorithm, other, went, key)
        assert changed <= involved | {came, went}
        shares.append(len(changed) / algorithm.offspring)
    # At most six entrants an offspring, each one of the two with probability 2/μ.
    assert 0 < np.mean(shares) < 6 * 2 / algorithm.population


def test_a_wheel_is_not_stable_which_shows_what_seats_are_for():
    algorithm = GA(**SIZES, selection="sus").suited_to(SPACE)
    batches = [offspring(algorithm, state, Key(1)) for state in two_futures(algorithm, 1)]
    assert len(differing(*batches)) > 0.5 * algorithm.offspring


@pytest.mark.parametrize(
    ("algorithm", "staying"),
    [
        (ES(population=6), 6),
        (ES(population=6, survival="comma"), 0),
        (GA(population=6, offspring=4), 6),
        (GA(population=6, survival="comma"), 0),
        (GA(population=6, survival="comma", elitism=2), 2),
        (GA(population=6), 1),
        (GA(population=6, elitism=3), 3),
        (GA(population=6, elitism=0), 0),
    ],
)
def test_the_best_of_the_offspring_and_the_elite_survive(algorithm, staying):
    algorithm, rng = algorithm.suited_to(SPACE), np.random.default_rng(1)
    state = algorithm.start(SPACE, Population(SPACE.sample(6, Key(0)), rng.random(6)))
    for generation in range(20):
        batch = algorithm.ask(state, Key(generation))
        fitness = rng.random(len(batch.genomes))
        expected = sorted([*fitness, *sorted(state.population.fitness)[:staying]])[:6]
        state = algorithm.tell(state, batch, fitness)
        assert_array_equal(np.sort(state.population.fitness), expected)
