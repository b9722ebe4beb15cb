"""How well the search does, beside its peers. Every run is seeded, so the figures repeat.

    python benchmarks/quality.py [bbob10] [bbob20] [cmaes]

With no argument it does them all.
"""

import itertools
import statistics
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import cocoex
import numpy as np

import pga

BUDGET = 100_000
TARGETS = 10.0 ** np.linspace(2, -8, 51)
# The portfolio was put together on instances 1 to 15, and these were kept out of that.
INSTANCES = (101, 102, 103)
FUNCTIONS = range(1, 25)


class OverError(Exception):
    """The last target is reached, or the budget is spent."""


class Watched:
    """A BBOB problem that keeps the score itself, so that no contender is taken at its word."""

    def __init__(self, function: int, genes: int, instance: int, budget: int = BUDGET) -> None:
        self.problem = cocoex.BareProblem("bbob", function, genes, instance)
        self.genes, self.budget, self.optimum = genes, budget, self.problem.best_value()
        self.evaluations, self.gap = 0, np.inf

    def __call__(self, x: np.ndarray) -> float:
        if self.evaluations == self.budget or self.gap <= TARGETS[-1]:
            raise OverError
        self.evaluations += 1
        self.gap = min(self.gap, (value := self.problem(x)) - self.optimum)
        return value


def ours(problem: Watched, seed: int, **options: Any) -> None:
    with suppress(pga.RunError):  # which is what becomes of an OverError
        space, stop = pga.Real(-5, 5, problem.genes), pga.Stop(evaluations=problem.budget)
        pga.minimize(problem, space, stop=stop, seed=seed, **options)


def pycma(problem: Watched, seed: int, restarts: int = 9) -> None:
    with warnings.catch_warnings(action="ignore"), suppress(OverError):
        import cma

        start = partial(np.random.default_rng(seed).uniform, -4, 4, problem.genes)
        options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "tolfun": 1e-11}
        cma.fmin2(problem, start, 2.0, options, restarts=restarts, bipop=restarts > 0)


def pygmo_sade(problem: Watched, seed: int) -> None:
    import pygmo

    class Wrapped:
        def fitness(self, x: np.ndarray) -> list[float]:
            return [problem(x)]

        def get_bounds(self) -> tuple[list[float], list[float]]:
            return [-5] * problem.genes, [5] * problem.genes

    with suppress(OverError):
        search = pygmo.algorithm(pygmo.sade(BUDGET, ftol=0, xtol=0, seed=seed))
        search.evolve(pygmo.population(Wrapped(), 50, seed=seed))


CONTENDERS: dict[str, Callable[[Watched, int], None]] = {
    "auto": ours,
    "auto, 4 islands": partial(ours, islands=4),
    "our BIPOP-CMA-ES": partial(ours, algorithm=pga.CMAES(restarts="bipop")),
    "pycma's BIPOP-CMA-ES": pycma,
    "pygmo's self-adaptive DE": pygmo_sade,
}


def share(contender: str, genes: int, function: int, instance: int) -> float:
    CONTENDERS[contender](problem := Watched(function, genes, instance), 100 * instance + function)
    return float((problem.gap <= TARGETS).mean())


def bbob(genes: int) -> None:
    print(f"\n| {genes}-D | share of targets | functions under 0.5 |\n| --- | --- | --- |")
    cases = list(zip(*itertools.product(FUNCTIONS, INSTANCES), strict=True))
    for contender in CONTENDERS:
        with ProcessPoolExecutor() as pool:
            shares = np.reshape(list(pool.map(partial(share, contender, genes), *cases)), (24, -1))
        weak = ", ".join(str(f) for f in FUNCTIONS if shares[f - 1].mean() < 0.5)
        print(f"| {contender} | {shares.mean():.3f} | {weak} |", flush=True)


def evaluations(
    search: Callable[[Watched, int], None], function: int, genes: int, seed: int
) -> float:
    search(problem := Watched(function, genes, seed, budget=2 * BUDGET), seed)
    return problem.evaluations if problem.gap <= TARGETS[-1] else np.inf


def cmaes() -> None:
    print("\n| median evaluations to 1e-8 | ours | pycma | ratio |\n| --- | --- | --- | --- |")
    searches = partial(ours, algorithm="cmaes"), partial(pycma, restarts=0)
    functions = {"sphere": 1, "rotated ellipsoid": 10, "Rosenbrock": 8}
    for genes, (name, function) in itertools.product((10, 40), functions.items()):
        with ProcessPoolExecutor() as pool:
            own, theirs = (
                statistics.median(
                    pool.map(partial(evaluations, each, function, genes), range(1, 12))
                )
                for each in searches
            )
        print(f"| {name}, {genes}-D | {own:,} | {theirs:,} | {own / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    parts = {"bbob10": partial(bbob, 10), "bbob20": partial(bbob, 20), "cmaes": cmaes}
    for name in sys.argv[1:] or parts:
        parts[name]()
