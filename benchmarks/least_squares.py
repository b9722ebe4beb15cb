"""How quickly a model is fitted by its residuals, and its standard errors, beside SciPy and pycma.

    python benchmarks/least_squares.py [hymod] [curves] [errors]

The target is a root mean square within 0.1% of the least. Nobody is given a starting point, and
`--instances` are the seeds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rounds import HYMOD_BEST, pycma
from scipy.optimize import curve_fit, least_squares
from scoring import Bench, Contender, Watched, heading, main, ours, row

import pga

SEEDS = list(range(101, 121))


class Fitted(Watched):
    """A problem whose call returns the residuals, and which is scored by their root mean square."""

    def __init__(
        self,
        residuals: Callable[[np.ndarray], np.ndarray],
        space: pga.Real,
        best: float,
        *sizes: int,
    ) -> None:
        super().__init__(self._root_mean_square, space, best, *sizes, [0.001 * best])
        #: Whether a call returns only the root mean square.
        self.residuals, self.is_summed = residuals, False

    def __call__(self, x: np.ndarray) -> Any:
        value = super().__call__(x)
        return value if self.is_summed else self.latest

    def _root_mean_square(self, x: np.ndarray) -> float:
        self.latest = self.residuals(x)
        return float(np.sqrt(np.mean(self.latest**2)))


class Hymod(NamedTuple):
    """A calibration of spotpy's example of a rainfall-runoff model: 5 parameters, 1,461 days."""

    seed: int
    rounds: int
    workers: int = 1

    def problem(self) -> Fitted:
        from spotpy.examples.spot_setup_hymod_python import spot_setup

        model = spot_setup()
        parameters = model.cmax, model.bexp, model.alpha, model.Ks, model.Kq
        space = pga.Real(*zip(*(each.rndargs for each in parameters), strict=True))

        def residuals(x: np.ndarray) -> np.ndarray:
            return np.subtract(model.simulation(x.tolist()), model.evaluation())

        return Fitted(residuals, space, HYMOD_BEST, self.rounds, self.workers)


class Model(NamedTuple):
    """A curve of t from 0 to 1, with its true parameters, their bounds and its data's noise."""

    curve: Callable[..., np.ndarray]
    truth: list[float]
    low: list[float]
    high: list[float]
    noise: float


def peak(t: np.ndarray, height: float, place: float, width: float) -> np.ndarray:
    return height * np.exp(-(((t - place) / width) ** 2))


MODELS = {
    "dose response": Model(
        lambda t, low, high, half, power: low + (high - low) / (1 + (half / t) ** power),
        *([5, 90, 0.3, 2.5], [-50, 0, 0.01, 0.2], [50, 200, 2, 10], 2),
    ),
    "absorption": Model(
        lambda t, dose, uptake, loss: dose * (np.exp(-loss * t) - np.exp(-uptake * t)),
        *([12, 25, 3], [0, 0, 0], [100, 100, 100], 0.2),
    ),
    "damped wave": Model(
        lambda t, size, decay, rate, phase: size * np.exp(-decay * t) * np.sin(rate * t + phase),
        *([2, 1.5, 40, 1], [0, 0, 1, -3.2], [10, 10, 100, 3.2], 0.1),
    ),
    "rational": Model(
        lambda t, a, b, c, d, e: (a + b * t + c * t * t) / (1 + d * t + e * t * t),
        *([1, -4, 30, -2, 6], [-10, -50, -100, -3, 2.5], [10, 50, 100, 10, 20], 0.05),
    ),
    "two peaks": Model(
        lambda t, base, decay, *p: base * np.exp(-decay * t) + peak(t, *p[:3]) + peak(t, *p[3:]),
        [90, 2.5, 100, 0.3, 0.09, 70, 0.7, 0.07],
        *([0, 0, 0, 0, 0.01, 0, 0, 0.01], [200, 10, 200, 1, 0.5, 200, 1, 0.5], 2.5),
    ),
}
TIMES = np.linspace(0.01, 1, 100)


class Curve(NamedTuple):
    """A fit of one of `MODELS` to 100 noisy values, which the seed draws too."""

    name: str
    seed: int
    rounds: int = 1000

    def data(self) -> np.ndarray:
        model = MODELS[self.name]
        noise = np.random.default_rng([self.seed, 1]).normal(0, model.noise, len(TIMES))
        return model.curve(TIMES, *model.truth) + noise

    def problem(self) -> Fitted:
        model, data = MODELS[self.name], self.data()

        def residuals(x: np.ndarray) -> np.ndarray:
            return model.curve(TIMES, *x) - data

        least = least_squares(residuals, model.truth, bounds=(model.low, model.high)).fun
        space = pga.Real(model.low, model.high)
        return Fitted(residuals, space, np.sqrt(np.mean(least**2)), self.rounds, 1)


def auto(problem: Any, seed: int) -> None:
    # With the cache, a repeated genome would take no place in its round.
    wide = {"algorithm": {"population": problem.workers}, "cache": False}
    width = wide if problem.workers > 1 else {}
    ours(problem, seed, **width, **({} if problem.is_summed else {"residuals": True}))


def summed(problem: Any, seed: int) -> None:
    problem.is_summed = True
    auto(problem, seed)


def summed_pycma(problem: Any, seed: int) -> None:
    problem.is_summed = True
    pycma(problem, seed)


def scipy_restarted(problem: Any, seed: int) -> None:
    """Restart `least_squares` from random points. With workers, a Jacobian is one round."""
    random, space = np.random.default_rng(seed), problem.space

    def at_once(function: Callable[..., Any], points: Any) -> list[Any]:
        problem.end_generation()
        values = list(map(function, points))
        problem.end_generation()
        return values

    def alone(x: np.ndarray) -> np.ndarray:
        problem.end_generation()
        return problem(x)

    def jacobian(x: np.ndarray) -> np.ndarray:
        here, steps = problem.latest, 1e-8 * space.spans * np.where(x < space.limits.mean(0), 1, -1)
        return (np.array(at_once(problem, x + np.diag(steps))) - here).T / steps

    while True:
        start = random.uniform(*space.limits)
        least_squares(alone, start, jacobian, bounds=tuple(space.limits), x_scale=space.spans)


CONTENDERS = {
    "auto": Contender("pga", auto),
    "summed": Contender("pga, given only the sum", summed),
    "scipy": Contender("SciPy's least_squares, restarted", scipy_restarted, "scipy"),
    "pycma": Contender("pycma's CMA-ES", summed_pycma, "cma"),
}


def cell(bench: Bench, name: str, cases: list[Any]) -> str:
    """Give the seeds that reached the target, and the median of their rounds if most did."""
    reached = np.ravel([score.reached for score in bench.scores(name, cases)])
    median = np.median(reached)
    return f"{np.isfinite(reached).sum()}" + (f" ({median:.0f})" if median < np.inf else "")


def hymod(bench: Bench) -> None:
    sizes = {"100 evaluations": (100, 1), "12 rounds on 16 workers": (12, 16)}
    heading(f"HYMOD: of {len(bench.instances)} seeds (median)", *sizes)
    for name in bench.chosen(*CONTENDERS):
        columns = [[Hymod(seed, *size) for seed in bench.instances] for size in sizes.values()]
        row(bench.label(name), *(cell(bench, name, cases) for cases in columns))


def curves(bench: Bench) -> None:
    heading(f"1,000 evaluations: of {len(bench.instances)} seeds (median)", *MODELS)
    for name in bench.chosen("auto", "scipy", "pycma"):
        columns = [[Curve(model, seed) for seed in bench.instances] for model in MODELS]
        row(bench.label(name), *(cell(bench, name, cases) for cases in columns))


def errors(bench: Bench) -> None:
    heading("largest difference from curve_fit", "standard errors", "correlations")
    for name, model in MODELS.items():
        case = Curve(name, bench.instances[0])
        problem, options = case.problem(), {"stop": {"evaluations": 1000}, "seed": case.seed}
        found = pga.minimize(problem.residuals, problem.space, residuals=True, **options)
        covariance = curve_fit(model.curve, TIMES, case.data(), found.x)[1]
        theirs = np.sqrt(np.diagonal(covariance))
        correlations = abs(found.fit.correlations - covariance / np.outer(theirs, theirs))
        row(name, f"{abs(found.fit.errors / theirs - 1).max():.3%}", f"{correlations.max():.5f}")


if __name__ == "__main__":
    main(__doc__, [hymod, curves, errors], CONTENDERS, SEEDS)
