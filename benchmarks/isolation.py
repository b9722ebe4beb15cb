"""What a child process adds to an evaluation, and what it takes to abort one.

Given the folder of another checkout of pga, it also compares the two.
"""

import json
import os
import signal
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import machine, paired, ratio

import pga
from pga.cluster.world import World
from pga.core.random import Key
from pga.experiment.experiment import Experiment
from pga.experiment.plan import agree_on_plan
from pga.problems.objective import Objective
from pga.runtime.wiring import open_objective

ROUNDS = 7
QUICK, ENDLESS, SLOTS = np.zeros((1, 10)), np.ones((1, 10)), np.arange(1)


class AbortedError(BaseException):
    """Unwinds an evaluation, as the message thread's interrupt does."""


def loss(x: Any) -> float:
    if x[0]:
        time.sleep(60)
    return x @ x


def evaluation(objective: Objective) -> float:
    """Time an evaluation that is a task of its own, which is the dearest way."""
    began = time.perf_counter()
    objective.evaluate(QUICK, SLOTS, Key(0))
    return time.perf_counter() - began


def abort(objective: Objective) -> float:
    """Time from the interrupt of one evaluation to the result of the next."""

    def interrupt(*_: object) -> None:
        raise AbortedError(time.perf_counter())

    signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    try:
        objective.evaluate(ENDLESS, SLOTS, Key(0))
    except AbortedError as aborted:
        evaluation(objective)
        return time.perf_counter() - aborted.args[0]
    raise AssertionError("the evaluation was not aborted")


def measure() -> dict[str, float]:
    problem = {"objective": loss, "timeout": 600}
    plan = agree_on_plan(Experiment(problem=problem, space=pga.Real(0, 1, size=10)), World())
    with open_objective(plan, World()) as isolated:
        isolated.prepare()
        added = [evaluation(isolated) - evaluation(plan.objective) for _ in range(2000)]
        aborts = [abort(isolated) for _ in range(60)]
    return {"evaluation": statistics.median(added), "abort": statistics.median(aborts)}


def measure_in(checkout: str, _: int) -> Any:
    environment = os.environ | {"PYTHONPATH": checkout}
    command = [sys.executable, __file__, "--measure"]
    return json.loads(subprocess.check_output(command, env=environment, timeout=600))


def main(other: str | None = None) -> None:
    folders = {"this": str(Path(pga.__file__).parents[1])} | ({"other": other} if other else {})
    rounds = paired({name: partial(measure_in, each) for name, each in folders.items()}, ROUNDS)
    print(machine())
    for key, title in (("evaluation", "Added to an evaluation"), ("abort", "An abort")):
        times = {name: [each[key] for each in figures] for name, figures in rounds.items()}
        line = f"{title}: {1000 * statistics.median(times['this']):.3f} ms"
        if other:
            line += f", or {ratio(times['this'], times['other'])} times the other checkout's"
        print(line)


if __name__ == "__main__":
    if sys.argv[1:] == ["--measure"]:
        print(json.dumps(measure()))
    else:
        main(*sys.argv[1:])
