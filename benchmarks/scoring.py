"""What the benchmarks of search quality share: the score, a cache of runs, and the command line.

A cached run is named by its contender, its case and the version of the contender's package, which
for pga is a digest of its source. Delete the cache after changing a benchmark itself.
"""

import argparse
import hashlib
import json
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import cocoex
import numpy as np
from threadpoolctl import threadpool_limits
from timing import machine

import pga

ROOT = Path(__file__).parents[1]
FUNCTIONS = range(1, 25)
TARGETS = tuple((10.0 ** np.linspace(2, -8, 51)).tolist())


class OverError(Exception):
    """The last target is reached, or the last round is full."""


class Score(NamedTuple):
    """What one run achieved."""

    #: For each target, the round that reached it, counted from 1. Infinite if none did.
    reached: list[float]
    #: The share of the workers' places in the run's rounds that held an evaluation.
    used: float


class Watched:
    """A problem that keeps the score itself, so that no contender is taken at its word.

    A round is at most one evaluation on each worker, and a new generation begins a new round. So a
    generation of g evaluations costs ceil(g / workers) rounds, and with one worker a round is an
    evaluation. A call after the last round, or after the last target, raises `OverError`.

    The `targets` are distances above `optimum`, in descending order.
    """

    def __init__(
        self,
        objective: Callable[[np.ndarray], float],
        space: pga.Real,
        optimum: float,
        rounds: int,
        workers: int = 1,
        targets: Sequence[float] = TARGETS,
        guess: list[float] | None = None,
    ) -> None:
        self.objective, self.space, self.guess = objective, space, guess
        self.optimum, self.targets = optimum, targets
        self.rounds, self.workers = rounds, workers
        self.evaluations = self.round = self.idle = 0
        self.reached: list[float] = []
        self.is_over = False

    def __call__(self, x: np.ndarray) -> float:
        if len(self.reached) == len(self.targets) or (self.round, self.idle) == (self.rounds, 0):
            self.is_over = True
            raise OverError
        if not self.idle:
            self.round, self.idle = self.round + 1, self.workers
        self.evaluations, self.idle = self.evaluations + 1, self.idle - 1
        value = self.objective(x)
        for target in self.targets[len(self.reached) :]:
            if not value - self.optimum <= target:
                break
            self.reached.append(self.round)
        return value

    def end_generation(self) -> None:
        self.idle = 0

    def score(self) -> Score:
        missed = [np.inf] * (len(self.targets) - len(self.reached))
        # Places that are still open in the last round could have been filled.
        places = self.round * self.workers - self.idle
        return Score(self.reached + missed, self.evaluations / places)


class Case(Protocol):
    """One seeded run on one problem. Its `repr` names it in the cache."""

    @property
    def seed(self) -> int: ...

    def problem(self) -> Watched: ...


class BBOB(NamedTuple):
    """A run on one of the 24 noiseless BBOB functions."""

    function: int
    instance: int
    genes: int
    rounds: int
    workers: int = 1

    @property
    def seed(self) -> int:
        return 100 * self.instance + self.function

    def problem(self) -> Watched:
        bare = cocoex.BareProblem("bbob", self.function, self.genes, self.instance)
        space = pga.Real(-5, 5, self.genes)
        return Watched(bare, space, bare.best_value(), self.rounds, self.workers)


#: Searches a problem, with a seed. It may end by letting `OverError` through.
Search = Callable[[Watched, int], None]


class Contender(NamedTuple):
    """A search, with its name in the tables and the package that implements it."""

    label: str
    search: Search
    package: str = "pga"


def ours(problem: Watched, seed: int, **options: Any) -> None:
    """Search with pga, which is told the budget and any guess, and otherwise only `options`."""

    def end_generation(progress: pga.Progress) -> None:
        if progress.evaluations != problem.evaluations:
            raise RuntimeError("pga's generations cannot be matched to the objective's calls.")
        problem.end_generation()

    if problem.workers > 1:
        options |= {"islands": 1, "callback": end_generation}
    if problem.guess:
        options |= {"initial": [problem.guess]}
    stop = pga.Stop(evaluations=problem.workers * problem.rounds)
    try:
        pga.minimize(problem, problem.space, stop=stop, seed=seed, **options)
    except pga.RunError:  # which is also what becomes of an OverError
        if not problem.is_over:
            raise


def run(search: Search, problem: Watched, seed: int) -> Score:
    """Score one search, on one thread."""
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1), suppress(OverError):
        search(problem, seed)
    return problem.score()


def shares(scores: Iterable[Score], rounds: float) -> np.ndarray:
    """Return the share of the targets that each run had reached after so many rounds."""
    return (np.array([score.reached for score in scores]) <= rounds).mean(axis=1)


@dataclass
class Bench:
    """Runs the contenders that the command line chose, or reads their runs from the cache."""

    contenders: dict[str, Contender]
    instances: list[int]
    processes: int | None
    cache: Path

    def chosen(self, *names: str) -> list[str]:
        return [name for name in names if name in self.contenders]

    def label(self, name: str) -> str:
        return self.contenders[name].label

    def cases(self, genes: int, rounds: int, workers: int = 1) -> list[BBOB]:
        """Return a case for each function and instance, in order of function."""
        return [BBOB(f, i, genes, rounds, workers) for f in FUNCTIONS for i in self.instances]

    def scores(self, name: str, cases: Collection[Case]) -> list[Score]:
        contender = self.contenders[name]
        folder = self.cache / f"{name}-{_version(contender.package)}"
        folder.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(self.processes) as pool:
            return list(pool.map(partial(_cached, contender.search, folder), cases))


def _cached(search: Search, folder: Path, case: Case) -> Score:
    if not (path := folder / f"{case!r}.json".replace(" ", "")).exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(run(search, case.problem(), case.seed)))
        draft.replace(path)
    return Score(*json.loads(path.read_text()))


@cache
def _version(package: str) -> str:
    if package != "pga":
        return metadata.version(package)
    sources = sorted(Path(pga.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def heading(*columns: object) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main(
    description: str,
    parts: Sequence[Callable[[Bench], None]],
    contenders: dict[str, Contender],
    instances: list[int],
) -> None:
    """Run the parts that the command line names, or all of them."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    option = parser.add_argument
    option("parts", nargs="*", help=f"any of {', '.join(named)}; default: all")
    option("--contenders", nargs="+", choices=contenders, default=contenders, help="default: all")
    option("--instances", nargs="+", type=int, default=instances, help="default: %(default)s")
    option("--processes", type=int, help="default: one for each core")
    option("--cache", type=Path, default=ROOT / ".bench_cache", help="default: %(default)s")
    given = parser.parse_args()
    if unknown := [name for name in given.parts if name not in named]:
        parser.error(f"{unknown[0]} is not one of {', '.join(named)}")
    chosen = {name: contenders[name] for name in given.contenders}
    bench = Bench(chosen, given.instances, given.processes, given.cache)
    print(f"{machine()}, BBOB instances {', '.join(map(str, bench.instances))}")
    for name in given.parts or named:
        named[name](bench)
