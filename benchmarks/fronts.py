"""How good a front "auto" finds with 1,000 evaluations on 16 workers, beside NSGA-II and TPE.

    python benchmarks/fronts.py [--problems NAME ...] [--contenders NAME ...] [--seeds N ...]
    python benchmarks/fronts.py --ample

A figure is the median hypervolume of the front that a contender returns. Each objective is scaled
to run from 0 to 1 between the problem's two corners, and the reference point is at 1.1. With
--ample, it compares NSGA-II and MO-CMA-ES at 25,000 evaluations instead. Optuna's TPE is slow at
1,000 trials, so it runs only if --contenders names it.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scoring import heading, row
from threadpoolctl import threadpool_limits

import pga

# Nothing in pga may be tuned on seeds from 101 up, nor on the problems after dtlz2.
SEEDS, WORKERS = range(101, 106), 16
# Each material's modulus in GPa, strength in MPa, density in kg/m³ and price a kilogram.
MATERIALS = {
    "steel": (200, 250, 7850, 1.0),
    "aluminium": (70, 240, 2700, 4.0),
    "titanium": (114, 880, 4430, 25.0),
    "glass fibre": (30, 200, 1900, 6.0),
}


class Problem(NamedTuple):
    """A function that gives the objectives and then the inequalities, for a matrix of genomes."""

    function: Callable[[np.ndarray], np.ndarray]
    space: Any
    inequalities: int
    #: The values that are scaled to 0 and to 1: about the best and the worst of the true front.
    ideal: tuple[float, ...]
    nadir: tuple[float, ...]

    def hypervolume(self, values: np.ndarray) -> float:
        scaled = (values - self.ideal) / np.subtract(self.nadir, self.ideal)
        return moocore.hypervolume(scaled, ref=1.1) if len(scaled) else 0.0


def of_pymoo(
    name: str, ideal: tuple[float, ...], nadir: tuple[float, ...], **sizes: int
) -> Problem:
    problem = get_problem(name, **sizes)

    def function(genomes: np.ndarray) -> np.ndarray:
        return np.hstack(problem.evaluate(genomes, return_values_of=["F", "G"]))

    space = pga.Real(problem.xl.tolist(), problem.xu.tolist())
    return Problem(function, space, problem.n_ieq_constr, ideal, nadir)


def cantilever() -> Problem:
    """The cost and the deflection of three tubes in a row, each 0.5 m long, with 2 kN at the end.

    Each tube has a material, a diameter, and a wall of whole millimetres, and must not yield.
    """
    parameters: dict[str, Any] = {}
    for tube in range(3):
        parameters[f"material{tube}"] = list(MATERIALS)
        parameters[f"diameter{tube}"] = {"low": 0.03, "high": 0.12}
        parameters[f"wall{tube}"] = {"kind": "integer", "low": 1, "high": 10}

    def function(genomes: np.ndarray) -> np.ndarray:
        properties = np.array([*MATERIALS.values()])[genomes[:, ::3].astype(int)]
        modulus, strength, density, price = properties.transpose(2, 0, 1)
        outer, arms = genomes[:, 1::3], np.array([1.5, 1.0, 0.5])
        inner = outer - 2e-3 * genomes[:, 2::3]
        inertia = np.pi / 64 * (outer**4 - inner**4)
        cost = 0.5 * np.pi / 4 * (outer**2 - inner**2) * density * price
        millimetres = 2e6 * (arms**3 - (arms - 0.5) ** 3) / (3e9 * modulus * inertia)
        stress = 2e3 * arms * outer / 2 / inertia / (1e6 * strength)
        return np.column_stack([cost.sum(axis=1), millimetres.sum(axis=1), stress - 1])

    return Problem(function, pga.Mixed(parameters), 3, (3.5, 2.1), (41, 22))


PROBLEMS = {
    "zdt1": of_pymoo("zdt1", (0, 0), (1, 1), n_var=10),
    "zdt2": of_pymoo("zdt2", (0, 0), (1, 1), n_var=10),
    "zdt3": of_pymoo("zdt3", (0, 0), (1, 1), n_var=10),
    "dtlz2": of_pymoo("dtlz2", (0, 0, 0), (1, 1, 1), n_var=10),
    "zdt6": of_pymoo("zdt6", (0, 0), (1, 1), n_var=10),
    "wfg7": of_pymoo("wfg7", (0, 0), (2, 4), n_var=10, n_obj=2),
    "wfg9": of_pymoo("wfg9", (0, 0), (2, 4), n_var=10, n_obj=2),
    "welded_beam": of_pymoo("welded_beam", (2.3, 0.0004), (37, 0.016)),
    "carside": of_pymoo("carside", (23.5, 3.58, 10.6), (42.8, 4, 12.5)),
    "cantilever": cantilever(),
}


def ours(problem: Problem, seed: int, evaluations: int, algorithm: Any) -> np.ndarray:
    def objective(points: Any) -> np.ndarray:
        if isinstance(points, dict):
            rows = zip(*(column.tolist() for column in points.values()), strict=True)
            points = problem.space.encode([dict(zip(points, each, strict=True)) for each in rows])
        return problem.function(points)

    return pga.minimize(
        objective,
        problem.space,
        vectorized=True,
        objectives=len(problem.ideal),
        algorithm=algorithm,
        stop={"evaluations": evaluations},
        seed=seed,
        **({"inequalities": problem.inequalities} if problem.inequalities else {}),
    ).front.fitness


def pymoo(problem: Problem, seed: int, evaluations: int) -> np.ndarray:
    """Search with pymoo's NSGA-II. Whole numbers and choices are rounded reals."""
    space, count = problem.space, len(problem.ideal)

    class Rounded(PymooProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = np.split(problem.function(space.nearest(x)), [count], axis=1)

    lows, highs = space.limits + np.outer([-0.5, 0.5], space.is_whole)
    rounded = Rounded(space.width, count, problem.inequalities, xl=lows, xu=highs)
    front = minimize(rounded, NSGA2(), ("n_eval", evaluations), seed=seed).F
    return np.empty((0, count)) if front is None else front


def tpe(problem: Problem, seed: int, evaluations: int) -> np.ndarray:
    """Search with Optuna's TPE, in rounds of one trial for each worker."""
    import optuna
    from optuna import distributions

    def distribution(gene: int) -> distributions.BaseDistribution:
        low, high = space.limits[:, gene]
        if gene in space.unordered:
            return distributions.CategoricalDistribution(range(int(high) + 1))
        is_whole = space.is_whole[gene]
        return (distributions.IntDistribution if is_whole else distributions.FloatDistribution)(
            low, high
        )

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space, count = problem.space, len(problem.ideal)
    limits = (lambda trial: trial.user_attrs["limits"]) if problem.inequalities else None
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * count, sampler=sampler)
    genes, found = {str(gene): distribution(gene) for gene in range(space.width)}, []
    while len(found) < evaluations:
        for trial in [study.ask(genes) for _ in range(min(WORKERS, evaluations - len(found)))]:
            genome = np.array([[trial.params[name] for name in genes]], float)
            found.append(values := problem.function(genome)[0])
            trial.set_user_attr("limits", values[count:].tolist())
            study.tell(trial, values[:count].tolist())
    table = np.array(found)
    return table[(table[:, count:] <= 0).all(axis=1), :count]


CONTENDERS: dict[str, Callable[[Problem, int], np.ndarray]] = {
    "auto": partial(ours, evaluations=1000, algorithm={"population": WORKERS}),
    "nsga2-1000": partial(ours, evaluations=1000, algorithm="nsga2"),
    "nsga2-4000": partial(ours, evaluations=4000, algorithm="nsga2"),
    "pymoo-4000": partial(pymoo, evaluations=4000),
    "tpe": partial(tpe, evaluations=1000),
}


def ample(seeds: list[int]) -> None:
    """Compare the algorithms that rank by front, with each second criterion."""
    tables = {
        kind + ", `hypervolume`" * flag: {"kind": kind, "population": 100, "hypervolume": flag}
        for kind in ("nsga2", "mo-cmaes")
        for flag in (False, True)
    }

    def hypervolume(name: str, table: dict[str, Any], seed: int) -> float:
        front = pga.minimize(name, algorithm=table, stop={"evaluations": 25_000}, seed=seed).front
        return moocore.hypervolume(front.fitness, ref=1.1)

    heading("problem", *tables)
    for name in ("zdt1", "zdt2", "dtlz2"):
        volumes = [[hypervolume(name, table, seed) for seed in seeds] for table in tables.values()]
        row(name, *(f"{median:.4f}" for median in np.median(volumes, axis=1)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    quick = [name for name in CONTENDERS if name != "tpe"]
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--contenders", nargs="+", choices=CONTENDERS, default=quick)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--ample", action="store_true")
    if (given := parser.parse_args()).ample:
        ample(given.seeds)
        return
    heading("problem", *given.contenders)
    for name in given.problems:
        problem, searches = PROBLEMS[name], (CONTENDERS[each] for each in given.contenders)
        volumes = [
            [problem.hypervolume(s(problem, seed)) for seed in given.seeds] for s in searches
        ]
        row(name, *(f"{median:.4f}" for median in np.median(volumes, axis=1)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
