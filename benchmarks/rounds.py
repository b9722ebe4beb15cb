"""How good the answer is after so many rounds on so many workers, beside pga's peers.

    python benchmarks/rounds.py [table] [sizes] [widths] [thinking] [hymod] [picture]

A round is one evaluation on every worker. A generation that leaves workers idle still costs whole
rounds. The figures are shares of the 51 targets, from 1e2 to 1e-8, on the 24 BBOB functions.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from time import perf_counter, process_time
from typing import Any, NamedTuple

import numpy as np
from scoring import (
    BBOB,
    ROOT,
    Bench,
    Contender,
    Score,
    Watched,
    heading,
    main,
    ours,
    row,
    run,
    shares,
)

import pga

# Nothing in pga may be tuned on instances from 101 up.
INSTANCES = [101, 102]
# One function from each of BBOB's five groups, for what is too slow to run on all.
SUBSET = (1, 8, 10, 15, 21)
# The lowest RMSE that is known for HYMOD, and the relative distances from it that are targets.
HYMOD_BEST, HYMOD_MARGINS = 7.5049, (0.1, 0.01, 0.001)


def auto(problem: Watched, seed: int) -> None:
    width = {"algorithm": {"population": problem.workers}} if problem.workers > 1 else {}
    ours(problem, seed, **width)


def cma_starts(problem: Watched, seed: int) -> Iterator[np.ndarray]:
    """Yield where pycma starts, in its box of ±5: at the guess or the centre, then at random."""
    space, random = problem.space, np.random.default_rng(seed)
    guess = space.limits.mean(axis=0) if problem.guess is None else np.array(problem.guess)
    yield 10 * (guess - space.lows) / space.spans - 5
    while True:
        yield random.uniform(-4, 4, space.width)


def pycma(problem: Watched, seed: int, has_model: bool = False) -> None:
    """Search with pycma's CMA-ES or lq-CMA-ES, doubling the population at each restart.

    As pycma advises, all genes are scaled to one range, and sigma is a fifth of it.
    """
    import cma

    space, starts = problem.space, cma_starts(problem, seed)
    centre, scale = space.limits.mean(axis=0), space.spans / 10

    def objective(x: np.ndarray) -> float:
        return problem(centre + scale * x)

    options: dict[str, Any] = {"bounds": [-5, 5], "seed": seed, "verbose": -9}
    options["popsize"] = max(problem.workers, 4 + int(3 * np.log(space.width)))
    options["eval_final_mean"] = False  # which would cost a round at each restart
    if has_model:
        cma.fmin_lq_surr2(objective, partial(next, starts), 2.0, options, restarts=20)
    else:
        after = [lambda _: problem.end_generation()]
        cma.fmin2(objective, partial(next, starts), 2.0, options, restarts=20, callback=after)


def random_search(problem: Watched, seed: int) -> None:
    random = np.random.default_rng(seed)
    while True:
        problem(random.uniform(*problem.space.limits))


def tpe(problem: Watched, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(sampler=sampler)
    genes = {
        f"x{gene}": optuna.distributions.FloatDistribution(low, high)
        for gene, (low, high) in enumerate(problem.space.limits.T)
    }
    for _ in range(problem.rounds):
        for trial in [study.ask(genes) for _ in range(problem.workers)]:
            study.tell(trial, problem(np.array([trial.params[name] for name in genes])))


CONTENDERS = {
    "auto": Contender("pga", auto),
    # This one is for HYMOD, whose budget is in evaluations. Four ranks choose these settings.
    "auto-4": Contender("pga, 4 workers", partial(ours, islands=1, algorithm={"population": 4})),
    "pycma": Contender("pycma's CMA-ES", pycma, "cma"),
    "lq": Contender("pycma's lq-CMA-ES", partial(pycma, has_model=True), "cma"),
    "tpe": Contender("Optuna's TPE", tpe, "optuna"),
    "random": Contender("random search", random_search, "numpy"),
}


def summary(scores: list[Score], rounds: int) -> str:
    """Give the share of targets, and that of the workers if some were idle."""
    used = f"{np.mean([score.used for score in scores]):.0%}"
    return f"{shares(scores, rounds).mean():.3f}" + ("" if used == "100%" else f", using {used}")


def compare(bench: Bench, title: str, names: list[str], columns: list[list[BBOB]]) -> None:
    """Print a row for each contender, and a column for each list of cases of one size."""

    def cell(name: str, cases: list[BBOB]) -> str:
        if name == "lq" and cases[0].workers > 1:  # it evaluates one point at a time
            return ""
        return summary(bench.scores(name, cases), cases[0].rounds)

    if names:
        heading(title, *(f"{c.genes}-D, {c.workers} × {c.rounds:,}" for c, *_ in columns))
    for name in names:
        row(bench.label(name), *(cell(name, cases) for cases in columns))


def table(bench: Bench) -> None:
    columns = [bench.cases(10, rounds, width) for width, rounds in ((64, 50), (16, 62), (1, 1000))]
    compare(bench, "workers × rounds", bench.chosen("auto", "pycma", "lq", "random"), columns)
    if bench.chosen("tpe"):
        # TPE's time grows with the square of the evaluations, so it gets one case of 1,000.
        cases = [BBOB(function, bench.instances[0], 10, 62, 16) for function in SUBSET]
        title = f"functions {', '.join(map(str, SUBSET))} of instance {bench.instances[0]}"
        compare(bench, title, bench.chosen("auto", "pycma", "tpe", "random"), [cases])


def sizes(bench: Bench) -> None:
    shapes = (5, 64), (20, 64), (40, 64), (10, 256)
    columns = [bench.cases(genes, 50, workers) for genes, workers in shapes]
    compare(bench, "workers × rounds", bench.chosen("auto", "pycma"), columns)


def widths(bench: Bench) -> None:
    for name in bench.chosen("auto"):
        heading("workers", f"{bench.label(name)} in 10-D, after 50 rounds")
        for workers in (4, 8, 16, 32, 64, 128, 256, 512):
            row(workers, summary(bench.scores(name, bench.cases(10, 50, workers)), 50))


def pauses(case: BBOB) -> np.ndarray:
    """Return the seconds between each two generations of `auto`: elapsed, and of processor time."""
    problem, times, firsts = case.problem(), [], []
    objective, end_generation = problem.objective, problem.end_generation

    def timed(x: np.ndarray) -> float:
        value = objective(x)  # takes microseconds
        times.append((perf_counter(), process_time()))
        return value

    def mark() -> None:
        firsts.append(len(times))
        end_generation()

    problem.objective, problem.end_generation = timed, mark
    run(auto, problem, case.seed)
    gaps = np.diff(times, axis=0)
    return gaps[[first - 1 for first in firsts if first < len(times)]]


def thinking(bench: Bench) -> None:
    if not bench.chosen("auto"):
        return
    heading("ms between rounds, 64 workers", "median", "longest", "longest in processor time")
    cases = {n: [BBOB(f, bench.instances[0], n, 50, 64) for f in SUBSET] for n in (10, 40)}
    with ProcessPoolExecutor(1) as pool:
        list(pool.map(pauses, [*cases[10], cases[40][0]]))  # to compile and import
        for genes in cases:
            elapsed, busy = 1000 * np.vstack(list(pool.map(pauses, cases[genes]))).T
            row(
                f"{genes}-D", *(f"{ms:.1f}" for ms in (np.median(elapsed), max(elapsed), max(busy)))
            )


class Hymod(NamedTuple):
    """A calibration of spotpy's example of a rainfall-runoff model, from the example's guess."""

    seed: int
    evaluations: int = 300

    def problem(self) -> Watched:
        from spotpy.examples.spot_setup_hymod_python import spot_setup

        model = spot_setup()
        parameters = model.cmax, model.bexp, model.alpha, model.Ks, model.Kq

        def rmse(x: np.ndarray) -> float:
            return model.objectivefunction(model.simulation(x.tolist()), model.evaluation())

        # `rndargs` are the stated bounds. spotpy estimates `minbound` and `maxbound` by sampling.
        space = pga.Real(*zip(*(each.rndargs for each in parameters), strict=True))
        targets = [margin * HYMOD_BEST for margin in HYMOD_MARGINS]
        guess = [each.optguess for each in parameters]
        return Watched(rmse, space, HYMOD_BEST, self.evaluations, targets=targets, guess=guess)


def hymod(bench: Bench) -> None:
    cases = [Hymod(seed) for seed in range(1, 21)]
    title = f"HYMOD, {cases[0].evaluations} evaluations: of {len(cases)} seeds"
    heading(title, *(f"within {100 * margin:g}%" for margin in HYMOD_MARGINS))
    for name in bench.chosen("auto-4", "auto", "pycma", "lq"):
        reached = [score.reached for score in bench.scores(name, cases)]
        row(bench.label(name), *np.isfinite(reached).sum(axis=0))


def picture(bench: Bench) -> None:
    import matplotlib.pyplot as plt

    canvas, panel = plt.subplots(figsize=(7, 4), layout="constrained")
    rounds = range(1, 51)
    for name in bench.chosen("auto", "pycma", "random"):
        scores = bench.scores(name, bench.cases(10, rounds[-1], 64))
        curve = [shares(scores, each).mean() for each in rounds]
        panel.plot(rounds, curve, marker=".", label=bench.label(name))
    panel.set(title="24 BBOB functions in 10-D, on 64 workers", xlim=(0, 51), ylim=(0, None))
    panel.set(xlabel="rounds of one evaluation on each worker", ylabel="share of targets reached")
    panel.grid(alpha=0.3)
    panel.legend(loc="upper left")
    canvas.savefig(ROOT / "docs/rounds.png", dpi=80)


if __name__ == "__main__":
    main(__doc__, [table, sizes, widths, thinking, hymod, picture], CONTENDERS, INSTANCES)
