"""How well the search does, beside its peers. Every run is seeded, so the figures repeat.

    python benchmarks/quality.py [bbob10] [bbob20] [budgets] [cmaes] [nsga2]

The parts `cmaes` and `nsga2` each compare one algorithm with one peer, whatever the contenders.
"""

import itertools
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scoring import (
    BBOB,
    FUNCTIONS,
    Bench,
    Contender,
    Search,
    Watched,
    heading,
    main,
    ours,
    row,
    run,
    shares,
)
from timing import paired, ratio

import pga

BUDGET, FRONT_BUDGET = 100_000, 25_000
# Nothing in pga may be tuned on instances from 101 up.
INSTANCES = [101, 102, 103]


def pycma(problem: Watched, seed: int, restarts: int = 9) -> None:
    import cma

    start = partial(np.random.default_rng(seed).uniform, -4, 4, problem.space.width)
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "tolfun": 1e-11}
    cma.fmin2(problem, start, 2.0, options, restarts=restarts, bipop=restarts > 0)


def pygmo_sade(problem: Watched, seed: int) -> None:
    import pygmo

    class Wrapped:
        def fitness(self, x: np.ndarray) -> list[float]:
            return [problem(x)]

        def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
            return problem.space.lows, problem.space.highs

    search = pygmo.algorithm(pygmo.sade(BUDGET, ftol=0, xtol=0, seed=seed))
    search.evolve(pygmo.population(Wrapped(), 50, seed=seed))


CONTENDERS = {
    "auto": Contender("auto", ours),
    "4-islands": Contender("auto, 4 islands", partial(ours, islands=4)),
    "16-islands": Contender("auto, 16 islands", partial(ours, islands=16)),
    "bipop": Contender("our BIPOP-CMA-ES", partial(ours, algorithm=pga.CMAES(restarts="bipop"))),
    "pycma-bipop": Contender("pycma's BIPOP-CMA-ES", pycma, "cma"),
    "pygmo": Contender("pygmo's self-adaptive DE", pygmo_sade, "pygmo"),
}


def bbob_row(bench: Bench, label: str, name: str, genes: int, budget: int) -> None:
    scores = bench.scores(name, bench.cases(genes, budget))
    means = shares(scores, budget).reshape(len(FUNCTIONS), -1).mean(axis=1)
    row(label, f"{means.mean():.3f}", ", ".join(str(f) for f in FUNCTIONS if means[f - 1] < 0.5))


def bbob(bench: Bench, genes: int) -> None:
    heading(f"{genes}-D", "share of targets", "functions under 0.5")
    for name in bench.contenders:
        bbob_row(bench, bench.label(name), name, genes, BUDGET)


def bbob10(bench: Bench) -> None:
    bbob(bench, 10)


def bbob20(bench: Bench) -> None:
    bbob(bench, 20)


def budgets(bench: Bench) -> None:
    for name in bench.chosen("auto"):
        heading("evaluations of auto, 10-D", "share of targets", "functions under 0.5")
        for budget in (1000, 3000, 10_000, 30_000, BUDGET):
            bbob_row(bench, f"{budget:,}", name, 10, budget)


def evaluations(search: Search, function: int, genes: int, seed: int) -> float:
    return run(search, BBOB(function, seed, genes, 2 * BUDGET).problem(), seed).reached[-1]


def cmaes(bench: Bench) -> None:
    heading("median evaluations to 1e-8", "ours", "pycma", "ratio")
    searches = partial(ours, algorithm="cmaes"), partial(pycma, restarts=0)
    functions = {"sphere": 1, "rotated ellipsoid": 10, "Rosenbrock": 8}
    for genes, (name, function) in itertools.product((10, 40), functions.items()):
        with ProcessPoolExecutor(bench.processes) as pool:
            own, theirs = (
                statistics.median(
                    pool.map(partial(evaluations, each, function, genes), range(1, 12))
                )
                for each in searches
            )
        row(f"{name}, {genes}-D", f"{own:,}", f"{theirs:,}", f"{own / theirs:.2f}")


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


def nsga2(_: Bench) -> None:
    def timed(search: Callable[..., np.ndarray], volumes: list[float], seed: int) -> float:
        began, front = perf_counter(), pga.Front(search(seed + 1))
        seconds = perf_counter() - began
        volumes.append(front.hypervolume(np.full(front.fitness.shape[1], 1.1)))
        return seconds

    heading("NSGA-II", "median hypervolume", "pymoo's", "ratio", "times pymoo's speed")
    for name, genes in {"zdt1": 30, "zdt2": 30, "zdt3": 30, "dtlz2": 12}.items():
        searches = {each: partial(each, name, genes) for each in (our_front, pymoos_front)}
        volumes: dict[Any, list[float]] = {each: [] for each in searches}
        for search in searches.values():
            search(0)  # to compile and import
        runs = {each.__name__: partial(timed, searches[each], volumes[each]) for each in searches}
        own_seconds, their_seconds = paired(runs, 11).values()
        own, theirs = map(statistics.median, volumes.values())
        speed = ratio(their_seconds, own_seconds, 1)
        row(name, f"{own:.4f}", f"{theirs:.4f}", f"{own / theirs:.3f}", speed)


if __name__ == "__main__":
    main(__doc__, [bbob10, bbob20, budgets, cmaes, nsga2], CONTENDERS, INSTANCES)
