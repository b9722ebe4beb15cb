"""Interleaving and speculation, on Záboj's (100,200) GA and 10-D Rastrigin.

    python benchmarks/speculation.py [table] [planning] [real] [figure]

`figure` draws docs/utilisation.png. With no argument it does all four.
"""

import itertools
import json
import runpy
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import h5py
import numpy as np
from timing import machine

from pga.experiment.experiment import Experiment
from pga.experiment.file import read_experiment
from pga.pools.durations import DURATIONS
from pga.pools.simulated import SimulatedPool
from pga.scheduling.speculative.scheduler import LookAheadScheduler
from pga.scheduling.speculative.trainer import SurrogateTrainer
from pga.sizing.simulation import simulate_experiment

# The thesis crosses with probability 0.8 and mutates by N(0, 2.5) with probability 0.1. It names
# no crossover, and does not say whether 0.1 is for each gene or for each individual.
GAUSSIAN = {"kind": "gaussian", "sigma": 2.5 / 10.24}
READINGS = {
    "one-point, 0.1 a gene": {"crossover": "one-point", "mutation": GAUSSIAN | {"gene_rate": 0.1}},
    "SBX, 0.1 an individual": {"mutation": GAUSSIAN | {"gene_rate": 1}, "mutation_rate": 0.1},
}
SPECULATIVE = {"mode": "speculative"}
STATIC = SPECULATIVE | {"surrogate": "static"}
MODES = {
    "generational": {},
    "interleaved": {"mode": "interleaved"},
    "static": STATIC,
    "static, abort wrong": STATIC | {"abort": "wrong"},
    "static, abort never": STATIC | {"abort": "never"},
    "comparator": SPECULATIVE | {"surrogate": "comparator"},
    "regression": SPECULATIVE | {"surrogate": "regression"},
    "oracle": SPECULATIVE | {"surrogate": "oracle"},
    "steady-state": {"mode": "steady-state"},
}


def thesis(mode: str, seed: int, reading: int = 0, **changes: Any) -> Experiment:
    algorithm = {"kind": "ga", "population": 100, "crossover_rate": 0.8}
    stop = {"generations": 40}  # of 100 births each
    if mode != "steady-state":
        algorithm, stop = algorithm | {"offspring": 200, "survival": "comma"}, {"generations": 20}
    return Experiment(
        seed=seed,
        problem={"objective": "rastrigin"},
        space={"size": 10},
        algorithm=algorithm | list(READINGS.values())[reading] | changes,
        parallel=MODES[mode],
        stop=stop,
    )


def utilisation(mode: str, seed: int, reading: int, workers: int, durations: str) -> float:
    return simulate_experiment(thesis(mode, seed, reading), workers, durations).utilisation


def utilisations(*choices: Any) -> dict[tuple[Any, ...], float]:
    cases = list(itertools.product(*choices))
    with ProcessPoolExecutor() as pool:
        return dict(zip(cases, pool.map(utilisation, *zip(*cases, strict=True)), strict=True))


def table() -> None:
    seeds = range(101, 121)
    modes = ["generational", "interleaved", "static", "comparator", "regression", "oracle"]
    found = utilisations(modes, seeds, range(len(READINGS)), [100], ["exponential"])
    print(f"\n| 100 workers, exponential, 20 seeds | {' | '.join(READINGS)} |\n| --- | --- | --- |")
    for mode in modes:
        cells = []
        for reading in range(len(READINGS)):
            values = [found[mode, seed, reading, 100, "exponential"] for seed in seeds]
            error = statistics.stdev(values) / len(values) ** 0.5
            cells.append(f"{statistics.mean(values):.3f} ± {error:.3f}")
        print(f"| {mode} | {' | '.join(cells)} |")


def planning() -> None:
    """The scheduler's own time, less the simulated evaluations and the background's training."""
    spent: dict[str, float] = {}
    calls: Counter[str] = Counter()

    def timed(owner: type, name: str) -> Any:
        method = getattr(owner, name)

        def wrapper(*arguments: Any) -> Any:
            began, result = perf_counter(), method(*arguments)
            spent[name] = spent.get(name, 0) + perf_counter() - began
            calls[name] += 1
            return result

        return patch.object(owner, name, wrapper)

    print("\n| planning | ms a finished evaluation, median of 5 |\n| --- | --- |")
    with (
        timed(LookAheadScheduler, "step"),
        timed(LookAheadScheduler, "add"),
        timed(SimulatedPool, "submit"),
        timed(SurrogateTrainer, "_train"),
        timed(LookAheadScheduler, "_on_result"),
    ):
        for mode in ("interleaved", "static", "regression"):
            times = []
            for seed in range(5):
                spent.clear()
                calls.clear()
                simulate_experiment(thesis(mode, seed), 100)
                own = spent["step"] + spent["add"] - spent["submit"] - spent["_train"]
                times.append(own / calls["_on_result"])
            print(f"| {mode} | {statistics.median(times) * 1e3:.2f} |")


# The time is a hash of the value, so that the simulator can be given the very same durations.
SLEEPER = """
import math, struct, time, zlib
import numpy as np

def value(x):
    return float((x * x + 20 * np.sin(np.pi * x) ** 2).sum())

def duration(_, value, real=None):
    return -0.1 * math.log((zlib.crc32(struct.pack("d", value)) + 0.5) / 2**32)

def rastrigin(x, rng):
    time.sleep(duration(None, value(x)))
    return value(x)
"""
SMALL = """
islands = 1
problem.objective = "sleeper.py:rastrigin"
space = {low = -5.12, high = 5.12, size = 10}
stop.generations = 20
[algorithm]
kind = "ga"
population = 12
offspring = 24
crossover_rate = 0.8
crossover = "one-point"
mutation = {kind = "gaussian", sigma = 0.244140625, gene_rate = 0.1}
"""


def overheads(pilot: Path) -> dict[str, float]:
    """The median gaps in a timeline, after a finished evaluation and after an aborted one."""
    with h5py.File(pilot) as file:
        rows = np.sort(file["islands/0/timing/timeline"][()], order=["rank", "start"])
    gaps, is_same_rank = rows["start"][1:] - rows["end"][:-1], np.diff(rows["rank"]) == 0
    was_aborted = rows["evaluations"][:-1] == 0
    ended, aborted = (
        np.median(gaps[is_same_rank & (was_aborted == each)]) for each in (False, True)
    )
    return {"latency": ended, "abort_time": aborted - ended}


def real() -> None:
    """(12+24) on 12 ranks, whose evaluations sleep for an exponential time with a mean of 0.1 s.

    The objective takes `rng`, so that copies of a parent are evaluated too.
    """
    seeds = range(101, 104)
    modes = {
        "generational": "{}",
        "speculative, `static`": "{mode='speculative', surrogate='static'}",
        "speculative, no setting": "{mode='speculative'}",
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sleeper.py").write_text(SLEEPER)
        Path(folder, "s.toml").write_text(SMALL)
        sleeper = runpy.run_path(f"{folder}/sleeper.py")

        def run(*changes: str) -> dict[str, Any]:
            command = [sys.executable, "-m", "pga", "run", "s.toml", "-n12", "--overwrite"]
            options = ["--json", "--quiet", *(f"--set={each}" for each in changes)]
            return json.loads(subprocess.check_output([*command, *options], cwd=folder))

        def simulate(*changes: str, **times: float) -> dict[str, Any]:
            experiment = read_experiment(Path(folder, "s.toml"), changes)
            experiment = experiment.changed(problem={"objective": sleeper["value"], "noisy": True})
            with patch.dict(DURATIONS, sleeper=sleeper["duration"]):
                return simulate_experiment(experiment, 12, "sleeper", **times).to_json()

        run("parallel={mode='speculative', timeline=true}", "seed=0")
        pilot = overheads(Path(folder, "s.h5"))
        taken, *predictions = (
            {
                name: [how(f"parallel={table}", f"seed={seed}") for seed in seeds]
                for name, table in modes.items()
            }
            for how in (run, simulate, partial(simulate, **pilot))
        )

    def mean(runs: list[dict[str, Any]], field: str = "seconds") -> float:
        return statistics.mean(each[field] for each in runs)

    measured = ", ".join(f"{name} {value * 1e3:.1f} ms" for name, value in pilot.items())
    print(f"\n| 12 real ranks | seconds | utilisation | over simulated | with {measured} |")
    print("| --- | --- | --- | --- | --- |")
    for name, runs in taken.items():
        ratios = " | ".join(f"{mean(runs) / mean(each[name]):.2f}" for each in predictions)
        print(f"| {name} | {mean(runs):.2f} | {mean(runs, 'utilisation'):.2f} | {ratios} |")


def figure() -> None:
    import matplotlib.pyplot as plt

    modes = [mode for mode in MODES if mode != "comparator"]
    workers = [30, 65, 100]
    models = [name for name in DURATIONS if name != "measured"]
    found = utilisations(modes, [1], [0], workers, models)
    ratios = [
        found["static", *case[1:]] / found[case] for case in found if case[0] == "interleaved"
    ]
    print(f"\nStatic over interleaved, at the worst of {len(ratios)} points: {min(ratios):.3f}")
    canvas, panels = plt.subplots(
        2, 4, figsize=(12, 6), sharex=True, sharey=True, layout="constrained"
    )
    for panel, durations in zip(panels.flat, models, strict=True):
        for mode in modes:
            line = [found[mode, 1, 0, count, durations] for count in workers]
            panel.plot(
                [1, *workers], [1, *line], "--" if "abort" in mode else "-", marker=".", label=mode
            )
        panel.set(title=durations, ylim=(0, 1.03))
        panel.grid(alpha=0.3)
    canvas.supxlabel("workers")
    canvas.supylabel("useful utilisation")
    canvas.legend(*panels.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=8)
    canvas.savefig(Path(__file__).parents[1] / "docs/utilisation.png", dpi=80)


if __name__ == "__main__":
    print(machine())
    parts = {part.__name__: part for part in (table, planning, real, figure)}
    for name in sys.argv[1:] or parts:
        parts[name]()
