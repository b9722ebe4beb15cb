"""How well "auto" searches whole numbers and choices, beside pga's peers.

    python benchmarks/mixed.py [integers] [choices] [amplifier]

The first two figures are shares of the 51 targets, from 1e2 to 1e-8, on BBOB functions in 10-D of
which some genes have only a few values. The amplifier needs ngspice.
"""

import re
import shutil
import subprocess
import tempfile
import tomllib
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cocoex
import numpy as np
from scoring import (
    FUNCTIONS,
    ROOT,
    Bench,
    Contender,
    Watched,
    heading,
    main,
    ours,
    row,
    run,
    shares,
)

import pga

# Nothing in pga may be tuned on instances or seeds from 101 up.
INSTANCES, AMPLIFIER_SEEDS = [101], range(101, 106)
AMPLIFIER = ROOT / "examples/amplifier/experiment.toml"
# More milliwatts than any circuit draws.
INFEASIBLE = 1e4
# One function from each of BBOB's five groups, for what is too slow to run on all.
SUBSET = (1, 8, 10, 15, 21)
GENES, STEPS, LABELS = 10, 16, ("a", "b", "c", "d", "e")


def levels(count: int, optimum: float) -> np.ndarray:
    """Spread values evenly within ±4, and shift them so that the nearest is the optimum.

    That is how COCO's bbob-mixint suite keeps the last target within reach.
    """
    values = np.linspace(-4, 4, count + 2)[1:-1]
    return optimum + (values - values[abs(values - optimum).argmin()])


class MixedBBOB(NamedTuple):
    """A BBOB function whose first genes are whole numbers, the next choices, and the rest real.

    The choices stand for their values in a shuffled order, so their labels tell nothing.
    """

    function: int
    instance: int
    integers: int
    choices: int
    evaluations: int

    @property
    def seed(self) -> int:
        return 100 * self.instance + self.function

    def problem(self) -> Watched:
        bare = cocoex.BareProblem("bbob", self.function, GENES, self.instance)
        random, parameters, values = np.random.default_rng(self.seed), {}, {}
        for gene, optimum in enumerate(bare.best_parameter()):
            name = f"x{gene}"
            if gene < self.integers:
                parameters[name] = {"kind": "integer", "low": 0, "high": STEPS - 1}
                values[name] = levels(STEPS, optimum)
            elif gene < self.integers + self.choices:
                parameters[name] = list(LABELS)
                shuffled = random.permutation(levels(len(LABELS), optimum))
                values[name] = dict(zip(LABELS, shuffled, strict=True))
            else:
                parameters[name] = {"low": -5, "high": 5}

        def objective(point: dict[str, Any]) -> float:
            return bare([values[k][point[k]] if k in values else point[k] for k in parameters])

        return Watched(objective, pga.Mixed(parameters), bare.best_value(), self.evaluations)


def pycma(problem: Watched, seed: int) -> None:
    """Search with pycma's handling of integers, doubling the population at each restart."""
    import cma

    space, random = problem.space, np.random.default_rng(seed)
    limits = space.limits + np.outer([-0.49, 0.49], space.is_whole)
    options: dict[str, Any] = {"bounds": limits.tolist(), "seed": seed, "verbose": -9}
    options |= {"integer_variables": space.rounded.tolist(), "CMA_stds": space.spans}
    cma.fmin2(
        lambda x: problem(space.decode(space.nearest(np.array([x]))[0])),
        lambda: space.lows + space.spans * random.uniform(0.1, 0.9, space.width),
        0.2,
        options,
        restarts=20,
    )


def tpe(problem: Watched, seed: int) -> None:
    import optuna
    from optuna import distributions

    def distribution(parameter: Any) -> distributions.BaseDistribution:
        if parameter.kind == "categorical":
            return distributions.CategoricalDistribution(parameter.choices)
        is_whole = parameter.kind == "integer"
        kind = distributions.IntDistribution if is_whole else distributions.FloatDistribution
        return kind(parameter.low, parameter.high)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    parameters = {name: distribution(each) for name, each in problem.space.parameters.items()}
    for _ in range(problem.rounds):
        trial = study.ask(parameters)
        study.tell(trial, problem(trial.params))


CONTENDERS = {
    "auto": Contender("pga", ours),
    "ga": Contender("pga's GA", partial(ours, algorithm=pga.GA(population=50, survival="plus"))),
    "pycma": Contender("pycma's CMA-ES", pycma, "cma"),
    "tpe": Contender("Optuna's TPE", tpe, "optuna"),
}


def compare(bench: Bench, title: str, names: list[str], cases: list[MixedBBOB]) -> None:
    """Print each contender's share of the targets, and on how many cases it leads or trails."""
    heading(f"{title}, {len(cases)} runs of {cases[0].evaluations:,}", "targets", "ahead, behind")
    first = None
    for name in bench.chosen(*names):
        reached = shares(bench.scores(name, cases), cases[0].evaluations)
        first = reached if first is None else first
        duel = "" if reached is first else f"{sum(reached > first)}, {sum(reached < first)}"
        row(bench.label(name), f"{reached.mean():.3f}", duel)


def integers(bench: Bench) -> None:
    cases = [MixedBBOB(f, i, 5, 0, 5000) for f in FUNCTIONS for i in bench.instances]
    compare(bench, "5 integers and 5 reals", ["auto", "ga", "pycma"], cases)


def choices(bench: Bench) -> None:
    # TPE's time grows with the square of the evaluations.
    for functions, evaluations in (FUNCTIONS, 200), (SUBSET, 1000):
        cases = [MixedBBOB(f, i, 2, 4, evaluations) for f in functions for i in bench.instances]
        compare(bench, "2 integers, 4 choices and 4 reals", ["auto", "ga", "tpe"], cases)


def amplifier_fitness(patterns: dict[str, str], point: dict[str, float]) -> float:
    """Simulate the circuit for a peer. A circuit that misses a limit ranks below all others."""
    circuit = AMPLIFIER.with_name("amplifier.cir.template").read_text()
    for name, value in point.items():
        circuit = circuit.replace(f"{{{name}}}", str(value))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "amplifier.cir").write_text(circuit)
        command = ["ngspice", "-b", "amplifier.cir"]
        printed = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    found = {name: re.search(each, printed, re.MULTILINE) for name, each in patterns.items()}
    values = {name: float(match[1]) for name, match in found.items() if match}
    if len(values) < len(patterns):
        return 1e6 * INFEASIBLE
    gain, flow, fhigh, vce = (values[name] for name in ("gain", "flow", "fhigh", "vce"))
    excesses = 1 - gain / 30, flow / 50 - 1, 1 - fhigh / 1e6, 1 - vce / 3
    violation = sum(max(each, 0) for each in excesses)
    return INFEASIBLE + violation if violation else values["power"]


def amplifier_power(name: str, seed: int) -> float:
    """Return the least power, in mW, of a circuit within the limits, or infinity."""
    if name == "auto":
        with tempfile.TemporaryDirectory() as folder:
            result = pga.run(AMPLIFIER, seed=seed, output=Path(folder, "run.h5"))
        return result.fitness if result.feasible else np.inf
    experiment, values = tomllib.loads(AMPLIFIER.read_text()), [np.inf]
    space = pga.Mixed(experiment["space"]["parameters"])

    def objective(point: dict[str, float]) -> float:
        values.append(amplifier_fitness(experiment["problem"]["outputs"], point))
        return values[-1]

    problem = Watched(objective, space, 0.0, experiment["stop"]["evaluations"])
    run(CONTENDERS[name].search, problem, seed)
    return min(values) if min(values) < INFEASIBLE else np.inf


def amplifier(bench: Bench) -> None:
    if not shutil.which("ngspice"):
        print("The amplifier needs ngspice.")
        return
    heading("amplifier, 1,200 evaluations", "median mW", "each seed")
    for name in bench.chosen("auto", "pycma"):
        powers = [amplifier_power(name, seed) for seed in AMPLIFIER_SEEDS]
        row(bench.label(name), f"{np.median(powers):.3f}", ", ".join(f"{p:.3f}" for p in powers))


if __name__ == "__main__":
    main(__doc__, [integers, choices, amplifier], CONTENDERS, INSTANCES)
