"""How quickly constrained problems are solved, beside restarted SLSQP and pycma.

    python benchmarks/constraints.py [g] [forms] [coco]

Only a feasible point counts, with equalities met to 1e-4. An evaluation gives the objective and all
constraints at one point. `--instances` are the seeds of G1 to G13; COCO takes the first of them.
"""

import tempfile
from collections.abc import Callable
from contextlib import chdir
from functools import lru_cache
from typing import Any, NamedTuple

import cocoex
import numpy as np
from scoring import Bench, Contender, Watched, heading, main, ours, row, shares

import pga

SEEDS = list(range(101, 106))
TOLERANCE = 1e-4
COCO_TARGETS = tuple((10.0 ** np.linspace(2, -6, 41)).tolist())


class Constrained(Watched):
    """A problem whose call returns the objective, then the inequalities, then the equalities."""

    def __init__(
        self, outputs: Callable[[np.ndarray], Any], counts: tuple[int, int], *others: Any
    ) -> None:
        super().__init__(self._feasible_value, *others)
        self.outputs, self.counts = outputs, counts
        #: Whether pga is given the constraints as functions of their own.
        self.is_separate = False

    def __call__(self, x: np.ndarray) -> Any:
        super().__call__(x)
        return self.latest

    def split(self, outputs: np.ndarray) -> list[np.ndarray]:
        return np.split(outputs, [1, 1 + self.counts[0]])

    def _feasible_value(self, x: np.ndarray) -> float:
        self.latest = np.asarray(self.outputs(x), float)
        value, inequalities, equalities = self.split(self.latest)
        is_feasible = (inequalities <= 0).all() and (abs(equalities) <= TOLERANCE).all()
        return value.item() if is_feasible else np.inf

    def remembering(self) -> Callable[[np.ndarray], list[np.ndarray]]:
        """Return a function of the three kinds of output, which pays once for a recent point."""
        at = lru_cache(1000)(lambda point: self.split(self(np.array(point))))
        return lambda x: at(tuple(np.clip(x, *self.space.limits)))


class G(NamedTuple):
    """A run on one of G1 to G13, whose target is 1e-3 above pymoo's optimum."""

    number: int
    seed: int
    rounds: int = 5000
    workers: int = 1
    #: With few digits, the target is at least 100 units of the last one.
    digits: int | None = None
    is_separate: bool = False

    def problem(self) -> Constrained:
        from pymoo.problems import get_problem

        given = get_problem(f"g{self.number}")

        def outputs(x: np.ndarray) -> Any:
            values = np.hstack(given.evaluate(x, return_values_of=["F", "G", "H"]))
            return [float(f"{each:.{self.digits}g}") for each in values] if self.digits else values

        space, optimum = pga.Real(given.xl, given.xu), float(given.pareto_front().min())
        targets = [max(1e-3, abs(optimum) * 10.0 ** (2 - (self.digits or 17)))]
        counts, sizes = (given.n_ieq_constr, given.n_eq_constr), (self.rounds, self.workers)
        problem = Constrained(outputs, counts, space, optimum, *sizes, targets)
        problem.is_separate = self.is_separate
        return problem


class Coco(NamedTuple):
    """A run on one of the 54 functions of COCO's suite bbob-constrained."""

    function: int
    instance: int
    genes: int = 5
    rounds: int = 1000

    @property
    def seed(self) -> int:
        return 100 * self.instance + self.function

    def problem(self) -> Constrained:
        options = f"dimensions:{self.genes} function_indices:{self.function}"
        suite = cocoex.Suite("bbob-constrained", f"instances:{self.instance}", options)
        given = suite.get_problem(0)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            given._best_parameter("print")  # the only way in which COCO gives the optimum
            optimum = given(np.loadtxt("._bbob_problem_best_parameter.txt"))

        def outputs(x: np.ndarray, _suite: Any = suite) -> Any:  # which must outlive its problem
            return np.append(given(x), given.constraint(x))

        counts, space = (given.number_of_constraints, 0), pga.Real(-5, 5, self.genes)
        return Constrained(outputs, counts, space, optimum, self.rounds, 1, COCO_TARGETS)


def auto(problem: Any, seed: int) -> None:
    if problem.is_separate:
        return separately(problem, seed)
    # With the cache, a repeated genome would take no place in its round.
    wide = {"algorithm": {"population": problem.workers}, "cache": False}
    options = wide if problem.workers > 1 else {}
    counts = zip(("inequalities", "equalities"), problem.counts, strict=True)
    ours(problem, seed, **options, **{kind: count for kind, count in counts if count})


def separately(problem: Constrained, seed: int) -> None:
    """Give pga functions for the constraints, so that it gets no value at an infeasible point."""
    at, stop = problem.remembering(), pga.Stop(evaluations=problem.rounds)
    functions = {"inequalities": lambda x: at(x)[1], "equalities": lambda x: at(x)[2]}
    given = {k: f for (k, f), count in zip(functions.items(), problem.counts, strict=True) if count}
    try:
        pga.minimize(lambda x: at(x)[0].item(), problem.space, stop=stop, seed=seed, **given)
    except pga.RunError:
        if not problem.is_over:
            raise


def slsqp(problem: Any, seed: int) -> None:
    """Restart SLSQP from random points. It aims 1e-8 inside the inequalities, to be feasible."""
    from scipy.optimize import minimize

    at, random = problem.remembering(), np.random.default_rng(seed)
    kinds = {"ineq": lambda x: -at(x)[1] - 1e-8, "eq": lambda x: at(x)[2]}
    pairs = zip(kinds.items(), problem.counts, strict=True)
    constraints = [{"type": kind, "fun": function} for (kind, function), count in pairs if count]
    settings = {"method": "SLSQP", "bounds": problem.space.limits.T, "options": {"ftol": 1e-10}}
    while True:
        start = random.uniform(*problem.space.limits)
        minimize(lambda x: at(x)[0].item(), start, constraints=constraints, **settings)


def pycma(problem: Any, seed: int) -> None:
    """Restart pycma's augmented Lagrangian, in a box of ±5. An equality is two inequalities."""
    import cma

    at, random, space = problem.remembering(), np.random.default_rng(seed), problem.space

    def outputs(x: np.ndarray) -> list[np.ndarray]:
        return at(space.limits.mean(axis=0) + space.spans / 10 * np.asarray(x))

    def constraints(x: np.ndarray) -> list[float]:
        _, inequalities, equalities = outputs(x)
        return [*inequalities, *(equalities - TOLERANCE), *(-equalities - TOLERANCE)]

    while True:
        options = {"bounds": [-5, 5], "seed": int(random.integers(1, 2**31)), "verbose": -9}
        start = random.uniform(-4, 4, space.width)
        settings = {"options": options, "kwargs_confit": {"logging": 0}}
        cma.fmin_con2(lambda x: outputs(x)[0].item(), start, 2.0, constraints, **settings)


CONTENDERS = {
    "auto": Contender("pga", auto),
    "slsqp": Contender("restarted SLSQP", slsqp, "scipy"),
    "pycma": Contender("pycma's augmented Lagrangian", pycma, "cma"),
}


def g_row(bench: Bench, name: str, label: str, numbers: list[int], **form: Any) -> None:
    """Print each problem's median rounds to the target, and how many seeds missed it, if any."""
    cases = [G(number, seed, **form) for number in numbers for seed in bench.instances]
    reached = np.reshape([each.reached for each in bench.scores(name, cases)], (len(numbers), -1))
    cells = [
        ("none" if median == np.inf else f"{median:,.0f}") + (f" ({missed})" if missed else "")
        for median, missed in zip(np.median(reached, 1), np.isinf(reached).sum(1), strict=True)
    ]
    row(label, f"{np.isfinite(reached).sum(axis=0).mean():.1f}", *cells)


def g(bench: Bench) -> None:
    numbers = list(range(1, 14))
    heading("5,000 evaluations", "solved", *(f"G{number}" for number in numbers))
    for name in bench.chosen(*CONTENDERS):
        g_row(bench, name, bench.label(name), numbers)


def forms(bench: Bench) -> None:
    numbers = [1, *range(3, 14)]  # G2 needs far more evaluations
    heading("pga", "solved", *(f"G{number}" for number in numbers))
    for name in bench.chosen("auto"):
        g_row(bench, name, "100 rounds on 16 workers", numbers, rounds=100, workers=16)
        g_row(bench, name, "50 rounds on 64 workers", numbers, rounds=50, workers=64)
        g_row(bench, name, "outputs of 6 digits", numbers, digits=6)
        g_row(bench, name, "constraints as functions", numbers, is_separate=True)


def coco(bench: Bench) -> None:
    budgets = 100, 300, 1000
    heading("bbob-constrained in 5-D: share of targets", *(f"{each:,}" for each in budgets))
    for name in bench.chosen(*CONTENDERS):
        scores = bench.scores(name, [Coco(number, bench.instances[0]) for number in range(1, 55)])
        row(bench.label(name), *(f"{shares(scores, each).mean():.2f}" for each in budgets))


if __name__ == "__main__":
    main(__doc__, [g, forms, coco], CONTENDERS, SEEDS)
