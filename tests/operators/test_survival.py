import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pga import Population
from pga.operators.survival import VACANT, SlotSurvival

SCHEMES = {
    "plus": SlotSurvival(6, 10, 6),
    "steady": SlotSurvival(6, 1, 6),
    "comma": SlotSurvival(6, 10, 0),
    "comma-with-elite": SlotSurvival(6, 10, 2),
    "generational": SlotSurvival(6, 5, 1),
    "alone": SlotSurvival(1, 1, 1),
}
every_scheme = pytest.mark.parametrize("slot_survival", SCHEMES.values(), ids=SCHEMES)


def generations(slot_survival):
    """Steps of a population full of ties and failures, whose genomes are serial numbers."""
    rng = np.random.default_rng(1)

    def born(generation, count):
        names = 100 * generation + np.arange(count)
        fitness = rng.choice([np.nan, 0, 1, 2, 3], count) - generation // 3
        return Population(names[:, None], fitness, {"name": names})

    table, parents = slot_survival.first_slot_table(), born(0, slot_survival.population)
    for generation in range(1, 40):
        slots = slot_survival.vacancies(table, parents.fitness)
        offspring = born(generation, slot_survival.offspring)
        next_table, survivors = slot_survival.survivors(table, parents, offspring, slots)
        yield table, parents, slots, offspring, next_table, survivors
        table, parents = next_table, survivors


def members(population):
    fitness = np.nan_to_num(population.fitness, nan=np.inf)
    return list(zip(fitness.tolist(), population.genomes[:, 0].tolist(), strict=True))


def seats(table, population):
    return {population.genomes[row, 0]: seat for seat, row in enumerate(table) if row != VACANT}


@every_scheme
def test_exactly_the_best_survive_and_offspring_win_ties(slot_survival):
    for _, parents, _, offspring, _, survivors in generations(slot_survival):
        elite = sorted(members(parents), key=lambda each: each[0])[: slot_survival.staying]
        best = sorted(members(offspring) + elite, key=lambda each: each[0])[
            : slot_survival.population
        ]
        assert sorted(members(survivors)) == sorted(best)
        assert_array_equal(survivors.traits["name"], survivors.genomes[:, 0])


@every_scheme
def test_nobody_changes_seats_and_rows_are_in_the_order_of_seats(slot_survival):
    for table, parents, slots, offspring, next_table, survivors in generations(slot_survival):
        given = seats(table, parents) | dict(zip(offspring.genomes[:, 0], slots, strict=True))
        assert seats(next_table, survivors).items() <= given.items()
        assert_array_equal(next_table[next_table != VACANT], np.arange(slot_survival.population))
