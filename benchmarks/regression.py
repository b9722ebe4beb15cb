"""How well `regression` recovers formulas with constants, beside the plain GA and pyoperon.

    python benchmarks/regression.py [--seeds 101 102 ...] [--formulas NAME ...] [--show]

Each seed draws its own 100 samples to fit, and 1,000 more to test on. Every search gets the same
functions and at most 63 nodes. `auto` may evaluate `--evaluations` formulas, and the others more,
since theirs cost less. pga stops at an error of 1e-8. The table counts the seeds whose error on the
test samples is within 1e-8 and, since pyoperon computes in single precision, within 1e-4. Then come
the medians of that error, of the nodes and of the processor's seconds, without compilation.
"""

import argparse
import importlib.util
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pga

TARGET, SIZE = 1e-8, 63
ARITHMETIC = ("+", "-", "*", "/")
#: How many formulas each search may evaluate for one of auto's.
ALLOWANCES = {"auto": 1, "ga": 20, "pyoperon": 3}
OPERON_NAMES = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


class Law(NamedTuple):
    """A formula of a, b and c, the range of its variables, and the functions beyond arithmetic."""

    formula: str
    low: float
    high: float
    functions: tuple[str, ...] = ()

    def samples(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return a row for each variable, and the formula's values."""
        code = compile(self.formula, "formula", "eval")
        names = [name for name in "abc" if name in code.co_names]
        inputs = rng.uniform(self.low, self.high, (len(names), count))
        return inputs, eval(code, vars(np) | dict(zip(names, inputs, strict=True)))


LAWS = {
    "quadratic": Law("2.718 * a * a + 3.1416 * b - 17.5", -5, 5),
    "cubic": Law("3.39 * a**3 + 2.12 * a**2 + 1.78 * a", -1, 1),
    "gravity": Law("6.674 * a * b / c**2", 1, 5),
    "van-der-waals": Law("8.314 * a / (b - 0.43) - 3.64 / b**2", 1, 5),
    "resonance": Law("4.2 / ((a - 1.5)**2 + 0.3)", -1, 4),
    "arrhenius": Law("120 * b * exp(-3.7 / a)", 1, 5, ("exp", "log")),
    "damped": Law("2.5 * exp(-0.4 * a) * cos(1.8 * a)", 0, 5, ("exp", "sin", "cos")),
    "pagie": Law("1 / (1 + a**-4) + 1 / (1 + b**-4)", -5, 5),
}

#: A function of a matrix with a row for each variable, its nodes, and its text.
Found = tuple[Callable[[np.ndarray], np.ndarray], int, str]


def ours(algorithm: Any, law: Law, x: np.ndarray, y: np.ndarray, seed: int, budget: int) -> Found:
    with tempfile.TemporaryDirectory() as folder:
        header = ",".join([*"abc"[: len(x)], "y"])
        np.savetxt(file := Path(folder, "t.csv"), np.c_[x.T, y], "%.17g", ",", "\n", header, "", "")
        formula = pga.minimize(
            "regression",
            {"functions": ARITHMETIC + law.functions, "size": SIZE},
            file=file,
            algorithm=algorithm,
            stop={"target": TARGET, "evaluations": budget},
            seed=seed,
        ).x
    return lambda inputs: formula(*inputs), len(formula), str(formula)


def operon(law: Law, x: np.ndarray, y: np.ndarray, seed: int, budget: int) -> Found:
    """Run pyoperon with Levenberg-Marquardt steps, which its defaults leave out."""
    from pyoperon.sklearn import SymbolicRegressor

    symbols = [*OPERON_NAMES.values(), *law.functions, "constant", "variable"]
    model = SymbolicRegressor(
        allowed_symbols=",".join(symbols),
        optimizer_iterations=5,
        max_length=SIZE,
        population_size=500,
        generations=max(budget // 500 - 1, 1),
        max_evaluations=10**9,  # it counts those of the fits too
        random_state=seed,
    ).fit(np.asfortranarray(x.T), y)
    nodes, text = model.stats_["model_complexity"], model.get_model_string(model.model_, 5)
    return lambda inputs: model.predict(np.asfortranarray(inputs.T)), nodes, text


def measure(search: Callable[..., Found], law: Law, seed: int, budget: int) -> tuple[Any, ...]:
    """Return the error on the test samples, the nodes, the seconds and the formula's text."""
    rng = np.random.default_rng(seed)
    (x, y), (test_x, test_y) = law.samples(100, rng), law.samples(1000, rng)
    began = time.process_time()
    function, nodes, text = search(law, x, y, seed, budget)
    seconds = time.process_time() - began
    error = np.sqrt(np.mean((function(test_x) - test_y) ** 2))
    return np.nan_to_num(error, nan=np.inf), nodes, seconds, text


def main() -> None:
    searches: dict[str, Callable[..., Found]] = {
        "auto": partial(ours, "auto"),
        "ga": partial(ours, {"kind": "ga", "population": 500, "selection": {"size": 4}}),
    }
    if importlib.util.find_spec("pyoperon"):
        searches["pyoperon"] = operon
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(101, 106))
    parser.add_argument("--formulas", nargs="+", choices=LAWS, default=LAWS)
    parser.add_argument("--searches", nargs="+", choices=searches, default=searches)
    parser.add_argument("--evaluations", type=int, default=5000)
    parser.add_argument("--show", action="store_true", help="print each formula that is found")
    options = parser.parse_args()
    for name in options.searches:
        measure(searches[name], LAWS["quadratic"], 1, 1000)  # compiles the kernels
    print("| formula | search | 1e-8 | 1e-4 | error | nodes | seconds |\n" + "| --- " * 7 + "|")
    for law in options.formulas:
        for name in options.searches:
            budget = ALLOWANCES[name] * options.evaluations
            runs = [measure(searches[name], LAWS[law], s, budget) for s in options.seeds]
            errors, nodes, seconds, texts = zip(*runs, strict=True)
            recovered = " | ".join(str(sum(e <= most for e in errors)) for most in (TARGET, 1e-4))
            medians = f"{np.median(errors):.1e} | {np.median(nodes):g} | {np.median(seconds):.2f}"
            print(f"| {law} | {name} | {recovered} | {medians} |", flush=True)
            if options.show:
                print(*(f"    {text}" for text in texts), sep="\n")


if __name__ == "__main__":
    main()
