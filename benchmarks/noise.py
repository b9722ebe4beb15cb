"""The search and the estimate that "auto" gives for noisy objectives, beside pycma's.

    python benchmarks/noise.py [FIRST_SEED [SEEDS [FUNCTION...]]]

Each function has five genes and a least value of 0, and normal noise of deviation 1 is added. The
table has the median true value at `estimate.x`, and at `x`, the luckiest draw. "covered" counts the
runs in which the true value at `estimate.x` lies within two standard errors of the estimate. pycma
runs with its noise handler, and is judged by its mean.
"""

import sys

import numpy as np

import pga

GENES, BUDGET, PEER_SEEDS = 5, 5000, 15


def functions(seed: int) -> dict:
    """Return the functions without their noise, shifted and rotated by the seed."""
    rng = np.random.default_rng(seed)
    centre, rotation = rng.uniform(-3, 3, GENES), np.linalg.qr(rng.normal(size=(GENES, GENES)))[0]
    scales = np.logspace(0, 4, GENES)

    def rosenbrock(x):
        z = x - centre + 1
        return (100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2).sum()

    return {
        "sphere": lambda x: ((x - centre) ** 2).sum(),
        "ellipsoid": lambda x: scales @ ((x - centre) @ rotation) ** 2,
        "lopsided": lambda x: np.where(x > centre, 10, 1) @ (x - centre) ** 2,
        "rosenbrock": rosenbrock,
    }


def with_pga(function, seed: int) -> tuple[float, float, bool]:
    result = pga.minimize(
        lambda x, rng: function(x) + rng.normal(),
        pga.Real(-5, 5, GENES),
        stop={"evaluations": BUDGET},
        seed=seed,
    )
    estimate = result.estimate
    truth = function(estimate.x)
    return truth, function(result.x), abs(estimate.fitness - truth) <= 2 * estimate.error


def with_pycma(function, seed: int) -> float:
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [-5, 5], "maxfevals": BUDGET, "seed": seed, "verbose": -9}
    _, strategy = cma.fmin2(
        lambda x: function(x) + rng.normal(),
        rng.uniform(-4, 4, GENES),
        2,
        options,
        noise_handler=cma.NoiseHandler(GENES, maxevals=[1, 1, 30]),
    )
    return function(strategy.result.xfavorite)


def main(first: int = 101, count: int = 100, *names: str) -> None:
    seeds = range(int(first), int(first) + int(count))
    print("| function | `estimate.x` | `x` | pycma | covered |\n| --- | --- | --- | --- | --- |")
    for name in names or functions(0):
        own = np.array([with_pga(functions(seed)[name], seed) for seed in seeds])
        peer = np.median([with_pycma(functions(seed)[name], seed) for seed in seeds[:PEER_SEEDS]])
        at_estimate, at_best = np.median(own[:, :2], axis=0)
        covered = f"{own[:, 2].sum():.0f} of {len(seeds)}"
        print(
            f"| {name} | {at_estimate:.3f} | {at_best:.3f} | {peer:.3f} | {covered} |", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
