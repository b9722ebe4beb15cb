import numpy as np
import pytest

import pga
from pga.algorithms.driver import Driver
from pga.algorithms.model.run import RunCounts
from tests.support.cluster import simulate

SPACE, WEIGHTS = pga.Real(-5, 5, 4), np.logspace(0, 3, 4)


def ellipsoid(x):
    return WEIGHTS @ (x - 1) ** 2


def search(objective, evaluations, space=SPACE, population=4, seed=1, **options):
    options = {"algorithm": pga.ModelCMAES(population=population), "on_error": "worst"} | options
    stop = {"evaluations": evaluations}
    return pga.minimize(objective, space, stop=stop, seed=seed, failure_limit=1, **options)


def states(algorithm, objective, generations):
    driver, state = Driver(algorithm.suited_to(SPACE), SPACE), None
    for generation in range(generations):
        batch = driver.ask(state, pga.Key(1).at(generation))
        yield (
            state := driver.tell(state, batch, np.array([*map(objective, batch.genomes)], float))
        )


@pytest.mark.parametrize(("width", "evaluations"), [(1, 90), (2, 90), (16, 160), (1024, 6144)])
def test_any_width_solves_a_quadratic_that_plain_cmaes_has_hardly_begun(width, evaluations):
    result = search(ellipsoid, evaluations, population=width)
    assert (result.evaluations, result.generations + 1) == (evaluations, evaluations / width)
    assert result.fitness < 1e-8
    plain = search(ellipsoid, evaluations, algorithm=pga.CMAES(population=max(width, 8)))
    assert plain.fitness > 1e-2


@pytest.mark.parametrize(
    "objective",
    [
        pytest.param(
            lambda x: np.nan if x.view(np.int64)[0] % 5 == 0 else ellipsoid(x), id="crashes"
        ),
        pytest.param(lambda x: np.nan if x[0] > 2 or x[1] < -1 else ellipsoid(x), id="failing"),
        pytest.param(lambda x: 1e300 if x[0] > 2 or x[1] < -1 else ellipsoid(x), id="penalty"),
    ],
)
def test_the_model_is_not_misled(objective):
    assert search(objective, 240).fitness < 1e-8


def test_plateaus_are_crossed_in_most_seeds():
    found = [search(lambda x: ellipsoid(np.round(2 * x) / 2), 240, seed=s) for s in range(5)]
    assert np.median([each.fitness for each in found]) == 0


def test_an_optimum_on_some_bounds_is_found_exactly():
    result = search(ellipsoid, 200, pga.Real(-5, [0, 5, 0, 5]))
    assert result.x[::2].tolist() == [0, 0]
    assert result.x[1::2] == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("failure", [np.nan, 1e300])
def test_an_optimum_on_the_edge_of_a_failing_region_is_found(failure):
    result = search(lambda x: failure if x.sum() > 2 else ((x - 1) ** 2).sum(), 400, population=16)
    assert result.fitness == pytest.approx(1, abs=1e-4)


def test_a_start_in_a_small_region_that_does_not_fail_is_refined():
    def objective(x):
        return np.nan if abs(x - 1.02).max() > 0.05 else ellipsoid(x)

    assert search(objective, 240, initial=[[1.03] * 4]).fitness < 1e-8


def test_where_the_model_explains_nothing_few_generations_are_taken_on_it():
    def noise(x):
        return np.random.default_rng(x.view(np.uint64)).normal()

    *_, last = states(pga.ModelCMAES(population=16), noise, 30)
    counts = RunCounts.of(last.memory)
    assert counts.generations == 29
    assert 29 <= counts.age < 40
    *_, last = states(pga.ModelCMAES(population=16), ellipsoid, 4)
    assert RunCounts.of(last.memory).age > 20


def test_restarts_find_the_better_of_two_basins():
    def objective(x):
        return min(((x + 1) ** 2).sum() + 1, 3 * ((x - 3) ** 2).sum())

    space = pga.Real(-5, 5, 2)
    assert search(objective, 40, space, initial=[[-1.5, -1.5]]).fitness == pytest.approx(1)
    assert search(objective, 600, space, initial=[[-1.5, -1.5]]).fitness < 1e-8


def test_the_state_stops_growing():
    def rugged(x):
        return (x * x - 10 * np.cos(2 * np.pi * x)).sum()

    history = states(pga.ModelCMAES(population=16), rugged, 60)
    sizes = [sum(each.nbytes for each in state.to_arrays().values()) for state in history]
    assert max(sizes[15:]) < 1.2 * max(sizes[:15])


def test_speculation_fits_no_model_on_guesses_and_changes_nothing():
    run = {"problem": {"objective": ellipsoid}, "space": SPACE, "seed": 1, "islands": 1}
    run |= {"algorithm": pga.ModelCMAES(population=3), "stop": {"generations": 6}}
    ahead = simulate(6, **run, parallel={"mode": "speculative"})
    assert (ahead.fingerprint, ahead.hit_rate) == (simulate(1, **run).fingerprint, None)


def test_a_start_that_is_nearly_0_gets_the_steps_of_one_that_is():
    near, at = (search(ellipsoid, 12, initial=[[value, 3, 3, 3]]) for value in (1e-12, 0))
    assert near.x == pytest.approx(at.x)


@pytest.mark.filterwarnings("error")
def test_huge_values_do_not_overflow():
    assert search(lambda x: 1e295 * ellipsoid(x), 90).x == pytest.approx([1] * 4, abs=1e-3)


def test_too_many_genes_are_refused():
    with pytest.raises(pga.InputError, match="up to 200 genes, but the space has 201"):
        search(sum, 10, pga.Real(0, 1, 201))


@pytest.mark.slow
def test_a_generation_of_only_the_models_minimum_needs_no_choices_drawn():
    space = pga.Mixed({"a": {"low": -5, "high": 5}, "kind": list("pqr")})
    loss = lambda p: (p["a"] - 1) ** 2 + (p["kind"] != "q")  # noqa: E731
    search, stop = pga.ModelCMAES(population=1), {"evaluations": 40}
    assert pga.minimize(loss, space, algorithm=search, stop=stop, seed=1).evaluations == 40
