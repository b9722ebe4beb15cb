import numpy as np
import pytest

import pga
from pga.algorithms.continuous.lagrangian import Lagrangian, Responses, joined, ranked
from pga.core.ordering import best_first, fitness_of
from pga.core.outputs import INEQUALITIES, OBJECTIVES
from pga.core.population import Population

POINTS = np.random.default_rng(1).normal(size=(40, 3))


def evaluated(points, objective, inequalities):
    fitness = fitness_of(objective, np.maximum(inequalities, 0).sum(axis=1))
    return Population(points, fitness, {OBJECTIVES: objective[:, None], INEQUALITIES: inequalities})


def near_the_optimum(units=(1.0, 1.0, 1.0)):
    """Sample |x|² around (1, 2, 0), its minimum for x₀ ≥ 1, x₁ ≥ 2 and x₂ ≤ 5."""
    x = np.array([1, 2, 0]) + 1e-3 * POINTS
    limits = np.column_stack([1 - x[:, 0], 2 - x[:, 1], x[:, 2] - 5])
    return evaluated(x, (x * x).sum(axis=1), limits * units)


def settled(offspring, multipliers=()):
    multipliers = np.array(multipliers)
    for _ in range(20):
        order, multipliers = ranked(offspring, len(offspring), multipliers)
    return order, multipliers


@pytest.mark.parametrize("start", [(), (1e20, 0, 1e20)])
def test_the_multipliers_become_those_of_karush_kuhn_and_tucker(start):
    assert settled(near_the_optimum(), start)[1] == pytest.approx([2, 4, 0], rel=1e-2)


def test_the_order_does_not_depend_on_the_units_of_the_constraints():
    assert (
        settled(near_the_optimum((2.0**30, 2.0**-30, 4)))[0] == settled(near_the_optimum())[0]
    ).all()


def test_a_penalty_and_a_failure_come_last_and_leave_the_multipliers_alone():
    offspring = near_the_optimum()
    offspring.fitness[:2] = offspring.traits[OBJECTIVES][:2, 0] = np.nan, 1e300
    order, multipliers = settled(offspring)
    assert order[-2:].tolist() == [1, 0]
    assert multipliers == pytest.approx([2, 4, 0], rel=1e-2)


def test_a_migrant_without_outputs_keeps_the_place_of_its_fitness():
    migrant = Population(np.array([[1.0, 2, 0]]), np.array([5.0]))
    assert ranked(joined([near_the_optimum(), migrant]), len(POINTS), np.zeros(0))[0][0] == len(
        POINTS
    )


def test_feasibility_rules_rank_offspring_whose_objective_was_not_called():
    offspring = near_the_optimum()
    offspring.traits[OBJECTIVES][offspring.fitness > 1e300] = np.nan
    assert (settled(offspring)[0] == best_first(offspring.fitness)).all()


def test_a_broken_constraint_that_is_flat_gives_no_lagrangian():
    offspring = evaluated(POINTS, POINTS[:, 0], np.ones((len(POINTS), 1)))
    assert Lagrangian.fit(Responses.of(offspring), np.zeros(0)) is None


def test_cmaes_slides_along_an_equality_only_with_the_lagrangian():
    def lowest(**setting):
        return pga.minimize(
            lambda x: (x.sum(), x @ x - 4),
            pga.Real(-3, 3, 4),
            equalities=1,
            algorithm=pga.CMAES(**setting),
            stop={"evaluations": 800},
            seed=1,
        )

    result, plain = lowest(lagrangian=True), lowest()
    assert (result.violation, result.fitness) == (0, pytest.approx(-4, abs=1e-3))
    assert not (plain.violation == 0 and plain.fitness < -3.99)
