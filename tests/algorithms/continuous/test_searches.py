"""What each continuous algorithm is known for."""

import numpy as np
import pytest
from scipy import optimize

import pga
from pga import Key, Population, Real
from pga.algorithms.continuous.restarts import RestartState
from pga.algorithms.registry import algorithm_from
from pga.core.kernels.linear_algebra import cholesky
from pga.operators import gaussian
from tests.algorithms.test_conformance import steps

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
AXES = 10.0 ** np.linspace(0, 2, 6)


def bowl(x):
    return ((x - 1) ** 2).sum(axis=1)


def ellipsoid(x):
    return bowl(1 + (x - 1) @ ROTATION * AXES)


def solve(objective, algorithm, genes=6, budget=30_000, **options):
    stop = {"target": 1e-9, "evaluations": budget}
    options = {"algorithm": algorithm, "stop": stop, "seed": 1, "vectorized": True} | options
    return pga.minimize(objective, Real(-5, 5, genes), **options)


def history(table, objective, generations, space=None):
    space = space or Real(-5, 5, 6)
    return list(steps(algorithm_from(table).suited_to(space), space, objective, generations))


def test_the_weights_of_cmaes_are_hansens():
    weights, rates = gaussian.rates_for(10, 10, False, True)
    assert weights[:5] == pytest.approx([0.456, 0.271, 0.162, 0.085, 0.026], abs=1e-3)
    assert rates.mu_eff == pytest.approx(3.167, abs=1e-3)


def test_the_cholesky_factor_is_numpys():
    matrix = ROTATION * AXES @ ROTATION.T
    assert cholesky(factor := matrix.copy())
    assert factor == pytest.approx(np.linalg.cholesky(matrix).T)
    assert not cholesky(np.ones((3, 3)))


def test_cmaes_learns_the_inverse_of_the_hessian():
    covariance = history("cmaes", ellipsoid, 220)[-1][-1].memory["covariance"]
    whitened = (ROTATION * AXES).T @ covariance @ (ROTATION * AXES)
    assert np.linalg.cond(covariance) > 1000 and np.linalg.cond(whitened) < 12


@pytest.mark.parametrize("algorithm", [pga.CMAES(covariance="diagonal"), "csa-es"])
def test_a_diagonal_learns_the_scales_of_genes(algorithm):
    assert solve(lambda x: bowl(x * AXES), algorithm, budget=5000).reason == "target"


@pytest.mark.parametrize("table", ["cmaes", "shade", "pso", "soma", "one-plus-one", "nelder-mead"])
def test_only_the_order_of_values_counts(table):
    plain, warped = (history(table, f, 15)[-1][-1] for f in (bowl, lambda x: bowl(x) ** 3 - 7))
    assert plain.population.genomes.tolist() == warped.population.genomes.tolist()


def test_ipop_doubles_the_population_at_each_restart():
    runs = history({"kind": "cmaes", "restarts": "ipop"}, bowl, 300, Real(-5, 5, 2))
    sizes = [len(batch.slots) for _, _, batch, *_ in runs if "restart" not in batch.memory]
    assert list(dict.fromkeys(sizes))[:3] == [6, 12, 24]


def test_bipop_spends_as_much_on_small_runs_as_on_large_ones():
    course, spent = RestartState(10), {True: 0, False: 0}
    for run in range(60):
        age = np.ceil(min(100, course.allowance / course.offspring))
        spent[is_small(course)] += age * course.offspring
        large_cost = course.large_cost if is_small(course) else age * course.offspring
        course, _ = course._replace(age=age).next_run("bipop", 10, 10**6, Key(run))
        assert spent[True] - large_cost <= spent[False] <= spent[True] + 2 * large_cost
    assert spent[True] > 10_000


def is_small(course):
    return course.allowance < np.inf


def test_cmaes_follows_a_good_migrant_and_survives_an_absurd_one():
    space = Real(-1e6, 1e6, 6)
    algorithm, state = pga.CMAES().suited_to(space), history("cmaes", bowl, 150, space)[-1][-1]
    batch = algorithm.ask(state, Key(5))
    means = []
    for genes in (-1e6, 1e6):
        migrant = Population(np.full((1, 6), genes), np.array([-1.0]))
        after = algorithm.tell(
            algorithm.admit(state, np.array([0]), migrant), batch, bowl(batch.genomes)
        )
        assert after.memory["sigma"] < 3 * state.memory["sigma"]
        assert abs(after.memory["mean"] - 1).max() < 10 * abs(batch.genomes - 1).max()
        means.append(after.memory["mean"].sum())
    assert means[0] < means[1]


def test_one_mutation_in_five_succeeds():
    runs = history({"kind": "one-plus-one", "population": 20}, bowl, 400)[50:]
    wins = [fitness < state.population.fitness for state, _, _, fitness, _ in runs]
    assert np.mean(wins) == pytest.approx(0.2, abs=0.07)


def test_shade_learns_to_change_few_genes_only_where_they_do_not_interact():
    def ripples(x):
        return (x * x + 20 * np.sin(np.pi * x) ** 2).sum(axis=1)

    low, high = (
        history("shade", each, 100)[-1][-1].memory["successes"][:, 1].mean()
        for each in (ripples, ellipsoid)
    )
    assert low + 0.2 < high


def test_a_soma_journey_is_a_line_through_the_leader():
    table = {"kind": "soma", "population": 2, "prt": 1, "step": 0.25, "path_length": 1}
    state, _, batch, *_ = history(table, bowl, 1)[0]
    leader, traveller = state.population.genomes[state.population.fitness.argsort()]
    assert batch.genomes == pytest.approx(np.linspace(traveller, leader, 5)[1:])


@pytest.mark.parametrize(
    ("local", "method"),
    [("nelder-mead", "Nelder-Mead"), ("quasi-newton", "L-BFGS-B"), ("hooke-jeeves", "Powell")],
)
def test_a_local_search_descends_rosenbrocks_valley_about_as_fast_as_scipy(local, method):
    start = [-1.2, 1.0, -1.2]
    theirs = optimize.minimize(optimize.rosen, start, method=method, tol=1e-9).nfev
    ours = solve(lambda x: optimize.rosen(x.T), local, 3, initial=[start])
    assert ours.reason == "target"
    assert ours.evaluations < 3 * theirs


def test_quasi_newton_ends_on_the_bound_that_holds_it():
    result = solve(lambda x: bowl(x - [9, 0, -9]), "quasi-newton", 3, budget=200)
    assert result.x == pytest.approx([5, 1, -5], abs=1e-6)


def test_coordinate_search_solves_a_rugged_sum():
    def rastrigin(x):
        return ((x - 0.7) ** 2 + 20 * np.sin(np.pi * (x - 0.7)) ** 2).sum(axis=1)

    assert solve(rastrigin, "coordinate", 20, budget=6000).reason == "target"


def test_a_hybrid_counts_its_local_searches_and_gains_by_them():
    rows = []
    result = solve(
        lambda x: rows.append(len(x)) or ellipsoid(x), pga.Hybrid(every=3, individuals=4)
    )
    assert (result.reason, result.evaluations) == ("target", sum(rows))
    assert 4 * 6 in rows  # four gradients in one generation, for workers to share
    assert solve(ellipsoid, "de", budget=result.evaluations).fitness > 1


def test_a_portfolio_deals_evaluations_by_its_shares():
    table = {"kind": "portfolio", "members": ["de", "pso"], "shares": [4, 1]}
    runs = history(table, lambda x: np.zeros(len(x)), 8 * 8)
    spent = [sum(len(b.parts[n].slots) for _, _, b, *_ in runs if n in b.parts) for n in (0, 1)]
    assert spent[0] / spent[1] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("boundary", ["reflect", "clip"])
@pytest.mark.parametrize("kind", ["cmaes", "csa-es"])
def test_a_distribution_converges_into_a_corner(kind, boundary):
    result = pga.minimize(
        lambda x: (5 - x) @ np.geomspace(1, 10, 10),
        pga.Real(-5, 5, 10, boundary=boundary),
        vectorized=True,
        algorithm=kind,
        stop={"target": 1e-8, "evaluations": 20_000},
        seed=1,
    )
    assert result.reason == "target"


@pytest.mark.parametrize("boundary", ["reflect", "clip"])
def test_bounds_cost_little_in_a_valley_that_leaves_them(boundary):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(16, 16)))[0]

    def cost(bound):
        return sum(
            pga.minimize(
                lambda x: ((x - 3.5) @ turn) ** 2 @ np.geomspace(1, 1e6, 16),
                pga.Real(-bound, bound, 16, boundary=boundary),
                vectorized=True,
                algorithm=pga.CMAES(sigma=2 / bound),
                initial=np.zeros((12, 16)),
                stop={"target": 1e-8, "evaluations": 30_000},
                seed=seed,
            ).evaluations
            for seed in range(2)
        )

    assert cost(5) < 1.3 * cost(5000)


@pytest.mark.parametrize(("strategy", "all_of_them"), [("adaptive", 5), ("all-to-all", 20)])
def test_somas_journeys_take_turns(strategy, all_of_them):
    space = pga.Real(-1, 1, 3)
    soma = pga.SOMA(population=5, strategy=strategy, journeys=1).suited_to(space)
    state, travellers = soma.start(space, pga.Population(np.zeros((5, 3)), np.zeros(5))), []
    for generation in range(all_of_them):
        batch = soma.ask(state, pga.Key(generation))
        travellers += batch.memory["travellers"].tolist()
        state = soma.tell(state, batch, np.ones(len(batch.genomes)))
    assert np.bincount(travellers).tolist() == [all_of_them // 5] * 5
    assert pga.SOMA(population=5000).suited_to(pga.Real(0, 1, 5000)).batch_size <= 5000
