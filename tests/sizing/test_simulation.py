import math

import h5py
import numpy as np
import pytest

import pga
from pga.experiment.experiment import Experiment
from pga.sizing.simulation import simulate_experiment

EXPERIMENT = """
seed = 1
problem.objective = "sphere"
space.size = 3
algorithm = {kind = "de", population = 50}
stop.generations = 9
"""


def simulate(workers, durations, population=50, generations=9, objective="sphere", **tables):
    space = {"low": -5, "high": 5, "size": 3}
    tables = {"algorithm": {"kind": "de", "population": population}, "seed": 1} | tables
    described = Experiment(
        problem={"objective": objective}, space=space, stop={"generations": generations}, **tables
    )
    return simulate_experiment(described, workers, durations)


def test_constant_durations_take_whole_rounds():
    result = simulate(20, "constant")
    assert (result.seconds, result.ranks, result.islands) == (10 * 3, 20, 1)
    assert result.utilisation == pytest.approx(50 / 60)


def test_a_generation_of_exponential_durations_takes_the_harmonic_number():
    result = simulate(50, "exponential", generations=199)
    assert result.seconds / 200 == pytest.approx(sum(1 / n for n in range(1, 51)), abs=0.3)


@pytest.mark.parametrize(
    ("durations", "mean"),
    [
        *[("uniform-10", 5.5), ("uniform-100", 50.5), ("uniform-1000", 500.5), ("exponential", 1)],
        *[("log-normal", 1), ("rising", 31), ("falling", 71)],
    ],
)
def test_each_model_has_its_mean(durations, mean):
    result = simulate(1, durations, population=2000, generations=0, objective=lambda x: 30)
    assert result.seconds / 2000 == pytest.approx(mean, rel=0.08)


def test_thousands_of_workers_in_teams_give_the_real_runs_answer():
    tables = {"islands": 8, "migration": {"interval": 1}}
    result = simulate(4000, "constant", population=500, generations=2, **tables)
    real = pga.minimize(
        "sphere",
        {"low": -5, "high": 5, "size": 3},
        algorithm=pga.DE(population=500),
        stop={"generations": 2},
        seed=1,
        **tables,
    )
    assert (result.seconds, result.utilisation, result.fingerprint) == (3, 1, real.fingerprint)


def test_steady_state_keeps_all_workers_busy():
    tables = {"algorithm": pga.GA(population=50), "parallel": {"mode": "steady-state"}}
    assert simulate(20, "exponential", generations=60, **tables).utilisation > 0.93


def test_durations_recorded_in_a_run_file_size_an_allocation(cli, write):
    write("s.toml", EXPERIMENT)
    assert (
        cli(
            "simulate",
            "s.toml",
            "--workers=5",
            "--durations=constant",
            "--unit=10m",
            "-o",
            "pilot.h5",
        ).status
        == 0
    )
    sized = cli("simulate", "s.toml", "--workers=25", "--durations=pilot.h5")
    assert "3.33 h, 100% of it in useful evaluations" in sized.out


def test_the_timeline_accounts_for_every_second(command, write, tmp_path):
    write("s.toml", EXPERIMENT)
    change = "--set=parallel={mode='speculative', timeline=true}"
    summary = command("simulate", "s.toml", "--workers=30", change, "-o", "run.h5", "--json").json
    with h5py.File(tmp_path / "run.h5") as file:
        rows = file["islands/0/timing/timeline"][()]
    spans, wasted, guessed = (
        rows["end"] - rows["start"],
        rows["wasted"] == 1,
        rows["speculative"] == 1,
    )
    assert (~wasted).sum() == summary["evaluations"]
    assert wasted.sum() == summary["wasted_evaluations"] > 0
    assert math.isclose(spans[~wasted].sum(), summary["utilisation"] * 30 * summary["seconds"])
    assert math.isclose(spans[wasted].sum(), summary["waste"] * 30 * summary["seconds"])
    assert summary["hit_rate"] == pytest.approx((guessed & ~wasted).sum() / guessed.sum())
    for rank in range(30):
        own = rows[rows["rank"] == rank]
        assert np.all(own["start"][1:] >= own["end"][:-1] - 1e-9)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--durations=exponental", 'Did you mean "exponential"?'),
        ("--durations=absent.h5", "absent.h5: no such file."),
        ("--unit=soon", "--unit: must be a duration"),
        ("--set=parallel.mode=shared", "has no master"),
        ("--set=stop={walltime='1h'}", "stop.walltime: does not end a simulation."),
    ],
)
def test_what_cannot_be_simulated_is_refused(cli, write, option, message):
    refused = cli("simulate", write("s.toml", EXPERIMENT), "--workers=4", option)
    assert refused.status == 2
    assert message in refused.err


def test_latency_is_paid_for_each_task_and_abort_time_only_for_aborts():
    def seconds(parallel, durations, **times):
        tables = {"space": {"size": 3}, "seed": 1, "stop": {"generations": 9}, "parallel": parallel}
        described = Experiment(
            problem={"objective": "sphere"}, algorithm=pga.DE(population=30), **tables
        )
        return simulate_experiment(described, 20, durations, **times).seconds

    assert seconds({}, "constant", latency="250ms", abort_time="1h") == 10 * 2 * 1.25
    speculative = {"mode": "speculative", "surrogate": "static"}, "exponential"
    assert seconds(*speculative, abort_time=5) > 1.5 * seconds(*speculative)
