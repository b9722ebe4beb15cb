import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pga
from pga.algorithms.driver import Driver
from pga.algorithms.noise.estimation import EstimateSchedule, winner
from pga.results.estimate import BestEstimate
from tests.support.cluster import simulate

SPACE = pga.Real(-5, 5, 3)


def noisy_sphere(x, rng):
    return (x - 1) @ (x - 1) + rng.normal()


def around(algorithm, budget, **more):
    return {"algorithm": pga.Noisy(algorithm=algorithm, budget=budget, **more), "seed": 1}


def test_the_estimate_is_near_the_optimum_and_the_best_is_called_one_draw():
    result = pga.minimize(noisy_sphere, SPACE, stop={"evaluations": 1500}, seed=1)
    estimate = result.estimate
    truth = (estimate.x - 1) @ (estimate.x - 1)
    assert truth < 0.15
    assert abs(estimate.fitness - truth) < 3 * estimate.error
    assert estimate.error == pytest.approx(1 / math.sqrt(estimate.evaluations), rel=0.4)
    assert result.fitness < -2
    assert "single draw" in str(result)
    assert json.loads(json.dumps(result.to_json()))["estimate"]["x"] == estimate.x.tolist()


def test_a_named_algorithm_has_the_caveat_and_an_exact_objective_has_neither():
    options = {"algorithm": "de", "stop": {"generations": 2}, "seed": 1}
    noisy, exact = (pga.minimize(each, SPACE, **options) for each in (noisy_sphere, "sphere"))
    assert noisy.estimate is exact.estimate is None
    assert "single draw" in str(noisy)
    assert "single draw" not in str(exact)
    assert "estimate" not in exact.to_json()


def test_a_maximised_estimate_has_the_objectives_sign_in_any_space():
    def ones(x, rng):
        return x.sum() + rng.normal()

    result = pga.maximize(ones, pga.Binary(8), stop={"evaluations": 900}, seed=1)
    assert result.estimate.x.sum() >= 7
    assert abs(result.estimate.fitness - result.estimate.x.sum()) < 3 * result.estimate.error


@pytest.mark.parametrize("budget", [47, 96, 117])
def test_copies_of_a_parent_leave_room_for_the_last_estimate(budget):
    def objective(x, rng):
        return x[0] + rng.normal()

    result = pga.minimize(objective, pga.Permutation(5), stop={"evaluations": budget}, seed=1)
    assert result.estimate.evaluations == 8


def test_naming_the_noisy_search_says_that_the_objective_is_noisy():
    rng = np.random.default_rng(1)
    options = {"cache": True, "stop": {"evaluations": 60}} | around("cmaes", 60)
    assert pga.minimize(lambda x: rng.normal(), SPACE, **options).estimate.error > 0.1


def test_failed_draws_are_left_out_and_counted():
    def failing(x, rng):
        return math.nan if rng.random() < 0.3 else noisy_sphere(x, rng)

    estimate = pga.minimize(
        failing, SPACE, stop={"evaluations": 1000}, **around("cmaes", 1000)
    ).estimate
    assert estimate.left_out > 0
    assert estimate.evaluations + estimate.left_out == 20


def test_choosing_among_islands_does_not_bias_the_estimate():
    rng, means = np.random.default_rng(1), []
    for _ in range(300):
        best = BestEstimate(SPACE, 1.0)
        for draws in rng.normal(size=(8, 10)):
            best.add({"memory/estimate/genome": np.zeros(3), "memory/estimate/draws": draws})
        means.append(best.to_json()["fitness"])
    # The lowest of the eight whole means would average -0.45.
    assert abs(np.mean(means)) < 3 / math.sqrt(5 * 300)


def test_ranks_and_a_resume_change_no_estimate(tmp_path):
    run = {"problem": {"objective": noisy_sphere}, "space": SPACE, "islands": 2}
    run |= around("cmaes", 500)
    whole = simulate(1, **run, stop={"evaluations": 1000})
    simulate(3, **run, stop={"evaluations": 600}, output=tmp_path / "run.h5")
    simulate(4, **run, stop={"evaluations": 1000}, output=tmp_path / "run.h5")
    resumed = pga.load(tmp_path / "run.h5")
    assert resumed.to_json()["estimate"] == whole.to_json()["estimate"] is not None
    assert resumed.fingerprint == whole.fingerprint


def generations(algorithm, objective, evaluations):
    driver, state = Driver(algorithm.suited_to(SPACE), SPACE), None
    for number in range(10**6):
        batch = driver.ask(state, pga.Key(number))
        if (evaluations := evaluations - len(batch.fresh)) < 0:
            return
        state = driver.tell(state, batch, objective(batch.genomes))
        yield batch


def test_every_generation_fills_the_width():
    rng = np.random.default_rng(1)
    algorithm = pga.Noisy(algorithm=pga.CMAES(population=12), budget=1200, width=12)
    batches = list(generations(algorithm, lambda x: rng.normal(size=len(x)), 1200))
    assert {len(each.genomes) % 12 for each in batches} == {0}
    assert {kind for each in batches for kind in each.parts} == {0, 1, 2, 3}


def test_an_objective_that_turns_out_exact_spends_little_on_noise():
    algorithm = pga.Noisy(algorithm="cmaes", budget=4000)
    batches = generations(algorithm, lambda x: np.floor((x * x).sum(axis=1)), 4000)
    assert sum(len(each.genomes) for each in batches if set(each.parts) - {0}) < 0.1 * 4000


@given(st.integers(1, 10**7), st.integers(1, 1024))
def test_estimates_take_a_small_share_and_one_ends_the_budget(budget, width):
    schedule, dues = EstimateSchedule(budget, width), [0]
    while (due := schedule.due_after(dues[-1])) <= budget:
        dues.append(due)
    cost = sum(schedule.repeats(due) + schedule.comparison(due) for due in dues[1:])
    assert cost <= (0.1 if budget > 100 * max(width, 16) else 0.2) * budget
    assert dues[-1] == budget or budget < 5 * (8 + width)


def test_a_favourite_yields_only_to_a_clearly_better_candidate():
    noise = np.repeat([-1.0, 1.0, -1.0, 1.0], 2)
    slightly, clearly = (noise - gap * (np.arange(8) % 2) for gap in (0.5, 3))
    assert (winner(slightly, 2, False), winner(slightly, 2, True)) == (1, 0)
    assert winner(clearly, 2, True) == 1
    assert winner(np.array([np.nan, 1e308, np.nan, -1e308]), 2, True) == 1


@pytest.mark.slow
def test_the_real_genes_of_a_mixed_space_are_refined():
    reals = {name: {"low": -5, "high": 5} for name in "abc"}
    space = pga.Mixed(reals | {"n": {"kind": "integer", "low": 0, "high": 9}, "kind": list("pqr")})

    def truth(p):
        return sum((p[name] - 1) ** 2 for name in reals) + 9 * (p["n"] != 4) + 9 * (p["kind"] < "r")

    def run(seed):
        noisy = lambda p, rng: truth(p) + rng.normal()  # noqa: E731
        result = pga.minimize(noisy, space, stop={"evaluations": 2000}, seed=seed)
        return truth(result.estimate.x), truth(result.x)

    recommended, luckiest = np.median([run(seed) for seed in range(3)], axis=0)
    assert recommended < min(0.1, luckiest)
