"""How often a report's importances have the known order, and how long a large run's report takes.

    python benchmarks/report.py [importance] [size]

The importances come from each search's own evaluations. A run is "right" if the report gives an
estimate with the known order, "withheld" if it gives none, and otherwise "wrong".
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import pga
from pga.reports.analysis.run import Analysis
from pga.reports.report import write_report

# Nothing in pga may be tuned on seeds from 101 up.
SEEDS = range(101, 121)
ALGORITHMS, EVALUATIONS = ("auto", "cmaes", "de"), 300
ROWS, GENES, OUTPUTS = 1_000_000, 30, 10
KEEP = {"keep_evaluations": True}


def ishigami(x: np.ndarray) -> float:
    return float(np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2)


def mostly_inert(x: np.ndarray) -> float:
    return float(3 * (x[6] - 0.2) ** 2 + np.sin(2 * x[1]) * 0.9 + x[3] ** 2)


# Each function with its space, and the genes that matter, from the largest total effect down.
FUNCTIONS = {
    "Ishigami": (ishigami, pga.Real(-np.pi, np.pi, size=3), [0, 1, 2]),
    "3 of 8 matter": (mostly_inert, pga.Real(-1, 1, size=8), [6, 1, 3]),
}


def outcome(name: str, algorithm: str, seed: int) -> str:
    function, space, order = FUNCTIONS[name]
    stop = {"evaluations": EVALUATIONS}
    result = pga.minimize(
        function, space, algorithm=algorithm, stop=stop, checkpoint=KEEP, seed=seed
    )
    if not (found := Analysis(result).importance()).is_supported:
        return "withheld"
    return "right" if np.argsort(-found.effects)[: len(order)].tolist() == order else "wrong"


def importance() -> None:
    print("| function | search | right | withheld | wrong |\n| --- | --- | --- | --- | --- |")
    for name in FUNCTIONS:
        for algorithm in ALGORITHMS:
            counts = Counter(outcome(name, algorithm, seed) for seed in SEEDS)
            cells = (str(counts[each]) for each in ("right", "withheld", "wrong"))
            print(f"| {name} | `{algorithm}` | {' | '.join(cells)} |", flush=True)


def many_outputs(x: np.ndarray) -> dict[str, np.ndarray]:
    outputs = {f"y{number}": x[:, number] + x[:, number + 1] ** 2 for number in range(1, OUTPUTS)}
    cost = x**2 @ 0.7 ** np.arange(GENES) + np.sin(9 * x).sum(axis=1) / 99
    return {"cost": np.where(x[:, -1] > 0.9, np.nan, cost), **outputs}


def size() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run, page = Path(folder, "run.h5"), Path(folder, "run.html")
        result = pga.minimize(
            many_outputs,
            pga.Real(-1, 1, size=GENES),
            vectorized=True,
            objectives=["cost"],
            constraints=["y1 >= 0.1"],
            on_error="worst",
            algorithm=pga.DE(population=5000),
            stop={"evaluations": ROWS},
            checkpoint=KEEP,
            seed=101,
            output=run,
        )
        start, busy = time.perf_counter(), time.process_time()
        write_report([run], page)
        seconds, busy = time.perf_counter() - start, time.process_time() - busy
        print(
            f"{len(result.evaluation_table() or ()):,} rows, {result.failed:,} of them failed: "
            f"{seconds:.0f} s ({busy:.0f} s of CPU), and {page.stat().st_size / 1e6:.1f} MB of HTML"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("importance", "size"):
        {"importance": importance, "size": size}[part]()
