"""The search with uneven evaluation times, in steady-state mode and generation by generation.

    python benchmarks/steady.py [quality] [bias] [forecast] [ranks]

Times are log-normal, with a mean of 1 and a deviation of 1 in the logarithm.
"""

import subprocess
import sys
import tempfile
import time
import zlib
from pathlib import Path
from unittest.mock import patch

import cocoex
import numpy as np
from scoring import FUNCTIONS, TARGETS, heading, row
from timing import machine

import pga
from pga.experiment.experiment import Experiment
from pga.pools.durations import DURATIONS
from pga.scheduling.forecast import Workload
from pga.sizing.simulation import simulate_experiment

# Nothing in pga may be tuned on instances and seeds from 101 up.
INSTANCE = 101
WORKERS, EVALUATIONS, DEADLINE = 64, 3200, 70
SMALL_FUNCTIONS = 2, 3, 6, 8, 12, 14, 17, 21
STEADY = {"mode": "steady-state"}
CONTENDERS = {
    "`auto`, steady-state": {"parallel": STEADY},
    "`auto`, generational": {"algorithm": {"population": WORKERS}},
    "`cmaes`, steady-state": {"parallel": STEADY, "algorithm": pga.CMAES(population=32)},
    "`ga`, steady-state": {"parallel": STEADY, "algorithm": "ga"},
}


def reached(gap: float) -> float:
    return np.mean(gap <= np.array(TARGETS))


def on_bbob(function: int, instance: int, **options: object) -> tuple[float, float, float, float]:
    """Return the targets by the deadline and at the end, the time, and the utilisation."""
    bare = cocoex.BareProblem("bbob", function, 10, instance)
    experiment = Experiment(
        problem={"objective": lambda x: bare(x)},
        space=pga.Real(-5, 5, 10),
        stop={"evaluations": EVALUATIONS},
        seed=100 * instance + function,
        **options,
    )
    result = simulate_experiment(experiment, WORKERS, "log-normal")
    in_time = result.history["best"][result.history_seconds <= DEADLINE].min(initial=np.inf)
    gaps = in_time - bare.best_value(), result.fitness - bare.best_value()
    return *map(reached, gaps), result.seconds, result.utilisation


def quality() -> None:
    """BBOB in 10-D, on simulated workers."""
    title = f"{WORKERS} workers, {EVALUATIONS:,} evaluations"
    heading(title, f"targets by {DEADLINE}", "at the end", "mean durations", "utilisation")
    for label, options in CONTENDERS.items():
        means = np.mean([on_bbob(each, INSTANCE, **options) for each in FUNCTIONS], axis=0)
        row(label, f"{means[0]:.3f}", f"{means[1]:.3f}", f"{means[2]:.0f}", f"{means[3]:.2f}")


def two_basins(x: np.ndarray) -> float:
    """Two equal bowls, around +2.5 and -2.5 in the first gene. The lowest bit says which."""
    value = (abs(x[0]) - 2.5) ** 2 + x[1:] @ x[1:] + 1
    return ((np.float64(value).view(np.int64) & ~1) | (x[0] < 0)).view(np.float64)


def bias() -> None:
    """How often a search ends in the quicker of two equal basins. The other is 10 times slower."""

    def durations(u: float, value: float, real: float) -> float:
        is_slow = np.float64(value).view(np.int64) & 1
        return DURATIONS["log-normal"](u, value, real) * (10 if is_slow else 1)

    seeds, space = range(101, 161), pga.Real(-5, 5, 5)
    heading(f"16 workers, 300 evaluations, {len(seeds)} seeds", "ends in the quick basin")
    contenders = {
        "`cmaes`, generational": {"algorithm": pga.CMAES(population=16)},
        "`auto`, steady-state": {"parallel": STEADY},
        "`cmaes`, steady-state": {"parallel": STEADY, "algorithm": pga.CMAES(population=8)},
        "`ga`, steady-state": {"parallel": STEADY, "algorithm": "ga"},
    }
    for label, options in contenders.items():
        tables = {"problem": {"objective": two_basins}, "space": space, "islands": 1} | options
        with patch.dict(DURATIONS, basins=durations):
            experiments = (Experiment(stop={"evaluations": 300}, seed=s, **tables) for s in seeds)
            is_quick = [simulate_experiment(each, 16, "basins").x[0] > 0 for each in experiments]
        row(label, f"{np.mean(is_quick):.0%}")


def forecast() -> None:
    """The time that `pga check` forecasts, over that which the real scheduler takes."""
    modes = "generational", "speculative", "steady-state"
    heading("32 workers, generations of 32", *modes)
    for model in ("log-normal", "exponential"):
        durations = np.array([DURATIONS[model](u, 0, 0) for u in (np.arange(256) + 0.5) / 256])
        for kind in ("ga", "de"):
            ratios = []
            for mode in modes:
                experiment = Experiment(
                    problem={"objective": "rastrigin"},
                    space={"size": 10},
                    algorithm={"kind": kind, "population": 32},
                    parallel={"mode": mode},
                    stop={"evaluations": 3200},
                    seed=102,
                )
                result = simulate_experiment(experiment, 32, model)
                sizes = {"ranks": 32, "width": 32, "evaluations": result.evaluations}
                workload = Workload.of(result.settings, durations, **sizes, is_auto=False)
                ratios.append(f"{workload.own_forecast.seconds / result.seconds:.2f}")
            row(f"`{kind}`, {model}", *ratios)


def _small(function: int) -> tuple[cocoex.BareProblem, dict]:
    """Return a problem for 12 ranks, and the tables of its experiment."""
    tables = {"space": pga.Real(-5, 5, 5), "stop": {"evaluations": 500}, "seed": function}
    bare = cocoex.BareProblem("bbob", function, 5, INSTANCE)
    return bare, tables | {"parallel": STEADY | {"timeline": True}}


def _on_real_ranks(folder: str) -> None:
    for function in SMALL_FUNCTIONS:
        bare, tables = _small(function)

        def sleeping(x: np.ndarray, bare: cocoex.BareProblem = bare) -> float:
            time.sleep(0.2 * DURATIONS["log-normal"]((zlib.crc32(x) + 0.5) / 2**32, 0, 0))
            return bare(x)

        pga.minimize(sleeping, output=Path(folder, f"{function}.h5"), **tables)


def ranks() -> None:
    """`auto` on 12 real ranks, whose evaluations sleep for a mean of 0.2 s."""
    with tempfile.TemporaryDirectory() as folder:
        launcher = [Path(sys.executable).with_name("mpiexec"), "-n", "12"]
        subprocess.run([*launcher, sys.executable, __file__, "--real", folder], check=True)
        results = [pga.load(Path(folder, f"{function}.h5")) for function in SMALL_FUNCTIONS]
    busy, real, simulated = [], [], []
    for function, result in zip(SMALL_FUNCTIONS, results, strict=True):
        # The final drain begins when the last evaluation does.
        start, end = result.timeline["start"], result.timeline["end"]
        seconds = (np.minimum(end, start.max()) - start).sum()
        busy.append(seconds / (12 * (start.max() - start.min())))
        bare, tables = _small(function)
        real.append(reached(result.fitness - bare.best_value()))
        experiment = Experiment(problem={"objective": lambda x, bare=bare: bare(x)}, **tables)
        best = simulate_experiment(experiment, 12, "log-normal").fitness
        simulated.append(reached(best - bare.best_value()))
    heading("5-D, 500 evaluations", "utilisation before the drain", "targets", "simulated")
    row("12 ranks", *(f"{np.mean(each):.3f}" for each in (busy, real, simulated)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--real"]:
        sys.exit(_on_real_ranks(sys.argv[2]))
    print(machine())
    for part in sys.argv[1:] or ("quality", "bias", "forecast", "ranks"):
        globals()[part]()
