import numpy as np

from pga.core.population import Population


def numbered(*numbers):
    column = np.array(numbers, float)[:, None]
    return Population(column * [1, 2], 10 * column[:, 0], {"steps": -column})


def contents(population):
    return (
        population.genomes.tolist(),
        population.fitness.tolist(),
        {name: values.tolist() for name, values in population.traits.items()},
    )


def test_fitness_and_traits_travel_with_their_genome():
    joined = Population.join([numbered(1, 2), numbered(3)])
    assert contents(joined.take(np.array([2, 0, 2]))) == contents(numbered(3, 1, 3))


def test_newcomers_replace_the_named_rows_of_a_copy():
    old = numbered(1, 2, 3, 4)
    assert contents(old.put(np.array([3, 0]), numbered(8, 9))) == contents(numbered(9, 2, 3, 8))
    assert contents(old) == contents(numbered(1, 2, 3, 4))


def test_a_population_comes_back_whole_from_flat_arrays():
    assert contents(Population.from_arrays(numbered(1, 2).to_arrays())) == contents(numbered(1, 2))
