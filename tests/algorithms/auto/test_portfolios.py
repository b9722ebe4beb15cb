import numpy as np
import pytest

import pga
from pga.algorithms.auto.choice import Auto
from pga.algorithms.auto.portfolios import PortfolioChoice
from pga.algorithms.auto.profile import ProblemProfile


def chosen(budget=None, islands=1, population=None, genes=10, **profile):
    space = pga.Real(-5, 5, genes)
    portfolios = Auto(population=population).chosen(
        ProblemProfile(space, 1, islands, budget, **profile)
    )
    return [each.suited_to(space) for each in portfolios]


def members(portfolio):
    return [(each.kind, each.population) for each in portfolio.members]


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def test_members_that_the_budget_cannot_pay_for_are_left_out():
    local = [("quasi-newton", 1), ("coordinate", 1)]
    assert members(*chosen(10**6)) == [("cmaes", 20), ("cmaes", 150), ("de", 25), *local]
    assert members(*chosen(500)) == [("model-cmaes", 3), ("cmaes", 10), *local]


@pytest.mark.parametrize(
    ("profile", "has_model"),
    [
        ({}, True),
        ({"cost": "cheap"}, False),
        ({"cost": "cheap", "budget": 1000}, True),
        ({"cost": "cheap", "population": 8}, True),
        ({"budget": 10**5}, False),
        ({"budget": 10**5, "cost": "costly"}, True),
        ({"budget": 10**5, "population": 1024}, True),
        ({"budget": 1000, "genes": 101}, False),
    ],
)
def test_the_model_is_used_where_evaluations_are_few_or_costly(profile, has_model):
    assert (members(*chosen(**profile))[0][0] == "model-cmaes") == has_model


def test_islands_divide_the_work_until_each_can_afford_all_of_it():
    roles = [members(each) for each in chosen(25_000, islands=4)]
    assert [role[0][0] for role in roles] == ["model-cmaes", "cmaes", "coordinate", "cmaes"]
    assert len(chosen(10**6, islands=4)) == 1


@pytest.mark.parametrize("seed", range(40))
def test_any_profile_gives_portfolios_whose_first_generation_is_affordable(seed):
    rng = np.random.default_rng(seed)
    budget, genes = int(10 ** rng.uniform(0, 6)), int(10 ** rng.uniform(0, 3.2))
    width = rng.choice([None, min(budget, int(2 ** rng.uniform(0, 10)))])
    islands, initial = int(rng.choice([1, 2, 40])), min(budget, int(rng.choice([0, 1, 3, 50])))
    portfolios = chosen(budget, islands, width, genes, initial=initial)
    assert 1 <= len(portfolios) <= islands
    assert all(initial <= each.population <= budget for each in portfolios)


@pytest.mark.parametrize("width", [7, 130])
def test_every_generation_fills_the_workers_before_and_after_the_model_leaves(width):
    sizes = []

    def rugged(x):
        sizes.append(len(x))
        return (x * x - 10 * np.cos(2 * np.pi * x)).sum(axis=1)

    options = {"algorithm": {"population": width}, "stop": {"generations": 150}, "seed": 1}
    result = pga.minimize(rugged, pga.Real(-4, 6, 1), vectorized=True, **options)
    assert result.evaluations > max(result.settings["algorithm"]["until"])
    assert {size % width for size in sizes} == {0}


@pytest.mark.parametrize("bound", [1e6, 1e30])
def test_a_start_is_refined_inside_huge_bounds(bound):
    space, stop = pga.Real(-bound, bound, 6), {"evaluations": 1500, "target": 1e-8}
    assert (
        pga.minimize(rosenbrock, space, initial=[[0.8] * 6], stop=stop, seed=1).reason == "target"
    )


def test_a_search_begins_at_each_start_although_others_look_better():
    """The worse of two guesses lies in a narrow well, and the better one in a wide bowl."""

    def objective(x):
        return min(1 + 0.01 * ((x - 500) ** 2).sum() / 1e4, 2 * ((x - 1) ** 2).sum())

    def best(*initial):
        space, stop = pga.Real(-1000, 1000, 2), {"evaluations": 300}
        return pga.minimize(objective, space, initial=list(initial), stop=stop, seed=1).fitness

    assert best([500, 400]) == pytest.approx(1)
    assert best([500, 400], [1.6, 1.5]) < 1e-6


@pytest.mark.parametrize(
    ("profile", "discrete", "has_sqp"),
    [
        ({"is_constrained": True}, 2, True),
        ({"is_constrained": True}, 3, False),
        ({"has_residuals": True}, 3, True),
        ({"has_residuals": True, "noisy": True}, 0, False),
        ({}, 0, False),
    ],
)
def test_sqp_leads_where_there_are_outputs_for_it_and_real_genes(profile, discrete, has_sqp):
    parameters = {name: {"low": 0, "high": 1} for name in "ab"}
    space = pga.Mixed(parameters | {f"flag{n}": "boolean" for n in range(discrete)})
    (portfolio,) = PortfolioChoice(ProblemProfile(space, 1, 1, 500, **profile), None).portfolios()
    kinds = [each.kind for each in portfolio.members]
    assert (kinds[0] == "sqp", "quasi-newton" not in kinds) == (has_sqp, has_sqp)
