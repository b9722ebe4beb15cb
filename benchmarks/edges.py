"""How near the model search comes to an optimum on the edge of an infeasible or failing region.

    python benchmarks/edges.py

The objective is a rotated quadratic of 8 genes with a condition number of 1,000. One or three
random planes meet at its constrained minimum. The objective returns their values, or they are a
constraint function that keeps it from being called, or it fails beyond them. A figure is the median
distance above that minimum or, in brackets, the rounds that bring it below 1e-8.
"""

from typing import Any

import numpy as np
from scoring import heading, row
from threadpoolctl import threadpool_limits

import pga

# Nothing in pga may be tuned on seeds from 101 up.
SEEDS, GENES, TARGET = range(101, 104), 8, 1e-8
# The workers and the rounds.
LAUNCHES = (1, 400), (16, 50), (64, 50)


def search(edge: str, planes: int, workers: int, rounds: int, seed: int) -> tuple[float, int]:
    """Return the distance above the minimum, and the rounds that were used."""
    random = np.random.default_rng(seed)
    axes = np.linalg.qr(random.normal(size=(GENES, GENES)))[0]
    optimum, normals = random.uniform(-2, 2, GENES), random.normal(size=(planes, GENES))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    weights = np.logspace(0, 3, GENES) / np.logspace(0, 3, GENES).mean()

    def limits(x: np.ndarray) -> np.ndarray:
        return normals @ (x - optimum)

    def value(x: np.ndarray) -> float:
        return weights @ (axes @ (x - optimum)) ** 2 - 2 * limits(x).sum()

    problems: dict[str, dict[str, Any]] = {
        "returned": {"objective": lambda x: (value(x), *limits(x)), "inequalities": planes},
        "function": {"objective": value, "inequalities": limits},
        "failing": {"objective": lambda x: np.nan if limits(x).max() > 0 else value(x)},
    }
    result = pga.minimize(
        **problems[edge],
        space=pga.Real(-5, 5, GENES),
        algorithm=pga.ModelCMAES(population=workers),
        stop={"evaluations": workers * rounds, "target": TARGET},
        on_error="worst",
        failure_limit=1,
        seed=seed,
    )
    return np.inf if result.violation else result.fitness, result.generations + 1


def figure(edge: str, planes: int, workers: int, rounds: int) -> str:
    gap, used = np.median([search(edge, planes, workers, rounds, seed) for seed in SEEDS], axis=0)
    return f"({used:.0f})" if gap <= TARGET else f"{gap:.0e}"


if __name__ == "__main__":
    heading("edge", "planes", *(f"{workers} × {rounds}" for workers, rounds in LAUNCHES))
    with threadpool_limits(1):
        for edge in ("returned", "function", "failing"):
            for planes in (1, 3):
                row(edge, planes, *(figure(edge, planes, *launch) for launch in LAUNCHES))
