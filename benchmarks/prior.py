"""What a prior is worth: the BBOB targets that a short run of auto reaches with and without one.

    python benchmarks/prior.py [INSTANCE...]

Each figure is the share of the 51 targets, from 1e2 to 1e-8, on the 24 functions. Every column
counts the best of the earlier evaluations too, since the user has that anyway.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import cocoex
import numpy as np
from scoring import FUNCTIONS, TARGETS, heading, row

import pga

GENES, EARLIER, BUDGET = 5, 150, 60
# Nothing in pga may be tuned on instances from 101 up.
INSTANCES = [101, 102]
SPACE = pga.Real(-5, 5, size=GENES)

Objective = Callable[[np.ndarray], float]


def sample(_: Objective, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(-5, 5, (EARLIER, GENES))


def run_within(bound: float) -> Callable[[Objective, int], np.ndarray]:
    def evaluated(objective: Objective, seed: int) -> np.ndarray:
        points = []

        def noting(x: np.ndarray) -> float:
            points.append(x)
            return objective(x)

        space = pga.Real(-bound, bound, size=GENES)
        pga.minimize(noting, space, stop={"evaluations": EARLIER}, seed=seed + 50)
        return np.array(points)

    return evaluated


SOURCES = {
    "a random sample": sample,
    "a run in ±8, so the bounds narrow": run_within(8),
    "a run in ±2, so the bounds widen": run_within(2),
}


def shares(source: str, function: int, instance: int, path: Path) -> list[float]:
    """Return the share of the targets for each column of the table."""
    problem, seed = cocoex.BareProblem("bbob", function, GENES, instance), 100 * instance + function

    def objective(x: np.ndarray) -> float:
        return problem(x) - problem.best_value()

    points = SOURCES[source](objective, seed)
    table = np.column_stack([points, list(map(objective, points))])
    np.savetxt(
        path, table, delimiter=",", header=",".join([*SPACE.columns, "fitness"]), comments=""
    )
    inside = [each for each in table if (abs(each[:-1]) <= 5).all()]
    *x, best = min(inside, key=lambda each: each[-1], default=[np.inf])
    values = [best] + [
        pga.minimize(objective, SPACE, stop={"evaluations": BUDGET}, seed=seed, **options).fitness
        for options in ({}, {"initial": [x]} if x else {}, {"prior": path})
    ]
    return [float(np.mean(min(value, best) <= np.array(TARGETS))) for value in values]


def main() -> None:
    instances = list(map(int, sys.argv[1:])) or INSTANCES
    print(f"{GENES} genes in ±5, {BUDGET} new evaluations, BBOB instances {instances}")
    heading(
        f"{EARLIER} earlier evaluations", "no run", "a new run", "their best as initial", "prior"
    )
    with tempfile.TemporaryDirectory() as folder:
        for source in SOURCES:
            path = Path(folder, "prior.csv")
            found = [shares(source, f, i, path) for f in FUNCTIONS for i in instances]
            row(source, *(f"{share:.3f}" for share in np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
