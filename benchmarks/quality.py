"""How well the search does, beside its peers. Every run is seeded, so the figures repeat.

    python benchmarks/quality.py [bbob10] [bbob20] [cmaes] [nsga2]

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
from time import perf_counter
from typing import Any

import cocoex
import numpy as np
from timing import machine, paired, ratio

import pga

BUDGET, FRONT_BUDGET = 100_000, 25_000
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


def our_front(name: str, genes: int, seed: int) -> np.ndarray:
    algorithm, stop = pga.NSGA2(population=100), pga.Stop(evaluations=FRONT_BUDGET)
    return pga.minimize(
        name, {"size": genes}, algorithm=algorithm, stop=stop, seed=seed
    ).front.fitness


def pymoos_front(name: str, genes: int, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    return minimize(
        get_problem(name, n_var=genes), NSGA2(100), ("n_eval", FRONT_BUDGET), seed=seed
    ).F


def nsga2() -> None:
    def timed(search: Callable[..., np.ndarray], volumes: list[float], seed: int) -> float:
        began, front = perf_counter(), pga.Front(search(seed + 1))
        seconds = perf_counter() - began
        volumes.append(front.hypervolume(np.full(front.fitness.shape[1], 1.1)))
        return seconds

    print("\n| NSGA-II | median hypervolume | pymoo's | ratio | times pymoo's speed |")
    print("| --- | --- | --- | --- | --- |")
    for name, genes in {"zdt1": 30, "zdt2": 30, "zdt3": 30, "dtlz2": 12}.items():
        searches = {each: partial(each, name, genes) for each in (our_front, pymoos_front)}
        volumes: dict[Any, list[float]] = {each: [] for each in searches}
        for search in searches.values():
            search(0)  # to compile and import
        runs = {each.__name__: partial(timed, searches[each], volumes[each]) for each in searches}
        own_seconds, their_seconds = paired(runs, 11).values()
        own, theirs = map(statistics.median, volumes.values())
        speed = ratio(their_seconds, own_seconds, 1)
        print(f"| {name} | {own:.4f} | {theirs:.4f} | {own / theirs:.3f} | {speed} |", flush=True)


if __name__ == "__main__":
    print(machine())
    parts = {"bbob10": partial(bbob, 10), "bbob20": partial(bbob, 20)}
    parts |= {part.__name__: partial(part) for part in (cmaes, nsga2)}
    for name in sys.argv[1:] or parts:
        parts[name]()
