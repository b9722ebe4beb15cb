"""`pga check`: validating an experiment and estimating its needs, without running it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from time import perf_counter
from typing import Any, cast

import numpy as np

from pga.cluster.mpi_init import library_name, load_mpi
from pga.cluster.process import machine
from pga.cluster.process.environment import one_thread_each
from pga.cluster.world import World
from pga.core.arrays import Array, Floats
from pga.core.errors import RunError
from pga.experiment.advice import advise
from pga.experiment.allocation import Timing
from pga.experiment.choice import LaunchChoice
from pga.experiment.experiment import Experiment
from pga.experiment.memory import memory_needed
from pga.experiment.plan import Plan, agree_on_experiment, agree_on_plan
from pga.problems.external.match_layout import GROUP_EACH
from pga.problems.objective import Caller
from pga.problems.rescoring import is_ruled_out
from pga.runtime.warmup import advance_on_random_fitness, warm_up
from pga.runtime.wiring import open_objective
from pga.scheduling.forecast import Forecast
from pga.settings.types import option_seconds
from pga.sizing.estimates import generation_seconds, useful_workers
from pga.sizing.pilot import own_durations, pilot_durations, workload_of
from pga.sizing.trial import Trial

#: What a master spends on one task, in seconds: about the figure of benchmarks/workers.py.
MESSAGE_SECONDS = 1e-4
# So many random genomes are tried to find one that the constraints on the genes let through.
_CANDIDATES = 200


@dataclass(frozen=True)
class CheckReport:
    """The findings of `pga check`. The fields' names are those of its JSON."""

    mpi: str | None
    algorithm: str
    islands: int
    ranks: int
    #: For each master: its rank, its islands and its workers.
    placement: list[dict[str, Any]]
    #: The launch's choice of few, wide islands, if it would make one.
    choice: LaunchChoice | None
    memory_needed: int
    memory_available: int
    #: Which genome was evaluated, in words, and what came of it.
    trial_genome: str
    trial: Trial
    evaluation_seconds: float
    #: None if only a target or stagnation ends the run.
    expected_seconds: float | None
    #: What the wall time pays for; None if there is no limit.
    affordable_evaluations: int | None
    #: The number of workers for each master at which a generation is quickest.
    useful_workers: int
    #: The time in each mode and at each width, the soonest first. Empty without a pilot run.
    forecasts: list[Forecast]
    advice: list[str]

    @property
    def value(self) -> float | list[float] | None:
        """The trial's value; None if it was not finite, or not feasible."""
        return cast(float | list[float] | None, self.trial.described["fitness"])

    def to_json(self) -> dict[str, Any]:
        choice = self.choice and self.choice._asdict()
        own = {"choice": choice, "value": self.value, "trial": self.trial.to_json()}
        return asdict(self) | own | {"forecasts": [each._asdict() for each in self.forecasts]}


def check_experiment(
    describe: Callable[[], Experiment],
    world: World,
    ranks: int | None,
    walltime: str | None = None,
    pilot: Path | None = None,
    run_file: Path | None = None,
) -> CheckReport:
    """Check on the ranks of `world`, or as if there were `ranks` of them.

    `walltime` is the length of the allocation, as the user wrote it. Evaluation times come from the
    run file `pilot`, or else from the experiment's own `run_file` if that has any.
    """
    limit = world.run_on_all(
        lambda: option_seconds("walltime", walltime) if walltime is not None else None
    )
    plan = agree_on_plan(agree_on_experiment(describe, world), world, ranks)

    def report() -> CheckReport:
        if pilot:
            return _report(plan, limit, pilot_durations(pilot))
        return _report(plan, limit, own_durations(plan, run_file) if run_file else np.empty(0))

    return world.run_on_root(report)


def _report(plan: Plan, walltime: float | None, durations: Floats) -> CheckReport:
    warm_up(plan)
    trial_genome, trial, evaluation, trouble = _time_evaluation(plan)
    # Only now, or an objective that imports mpi4py would find it loaded and MPI not started.
    placement, mpi = plan.placement, load_mpi()
    limits = filter(None, (walltime, plan.experiment.stop.walltime))
    usual = float(durations.mean()) if len(durations) else evaluation
    timing = Timing(usual, min(limits, default=None))
    affordable = plan.allocation.affordable_evaluations(timing)
    workload = workload_of(plan, durations, _planned_evaluations(plan) or affordable or 0)
    own = workload.own_forecast
    busiest = len(placement.islands_of(0)) * plan.algorithms[0].batch_size
    advice = trouble + _parser_advice(plan.objective.caller) + advise(plan, timing)
    return CheckReport(
        mpi=mpi and library_name(mpi),
        algorithm=plan.kinds,
        islands=plan.layout.islands,
        ranks=len(plan.layout.nodes),
        placement=[
            {"master": master, "islands": list(placement.islands_of(master)), "workers": workers}
            for master, *workers in placement.teams
        ],
        choice=plan.layout.choice,
        memory_needed=memory_needed(plan.experiment, placement, plan.layout.nodes, 0),
        memory_available=machine.memory(),
        trial_genome=trial_genome,
        trial=trial,
        evaluation_seconds=evaluation,
        expected_seconds=_expected_seconds(plan, usual, own.seconds if own else 0.0),
        affordable_evaluations=affordable,
        useful_workers=useful_workers(busiest, usual, MESSAGE_SECONDS),
        forecasts=workload.forecasts,
        advice=[*advice, *filter(None, [workload.advice()])],
    )


def _time_evaluation(plan: Plan) -> tuple[str, Trial, float, list[str]]:
    """Evaluate one genome. Returns which, its outcome, its seconds, and any trouble as advice."""
    (name, first), key = _trial_genome(plan), plan.key_of(0)
    genomes = plan.experiment.space.sample(plan.algorithms[0].batch_size, key)
    genomes[0] = first
    with one_thread_each(), open_objective(plan, World()) as objective:
        objective.prepare()
        for rows, long_enough in ((1, 0.2), (1, 1e-3), (len(genomes), 0)):
            began = perf_counter()
            fitness, failures, outputs = objective.evaluate(genomes[:rows], np.arange(rows), key)
            seconds = (perf_counter() - began) / rows
            trouble = [f"The trial evaluation failed.\n{each.message}" for each in failures[:1]]
            if failures and failures[0].is_fatal:
                raise RunError(trouble[0])
            # A quick first call mostly measures starting up, and a very quick one the call itself.
            if seconds > long_enough or failures:
                break
    if (trial := Trial.of(plan, genomes[:rows], fitness, failures, outputs)).is_ruled_out:
        trouble.append(
            f"None of {_CANDIDATES} random genomes meets the constraints on the genes, so the "
            "objective was not timed. Give one that does as initial."
        )
    return name, trial, seconds, trouble


def _trial_genome(plan: Plan) -> tuple[str, Array]:
    """Choose a genome that will reach the objective, if one can be found, and say which it is."""
    problem, space = plan.experiment.problem, plan.experiment.space
    for number, genome in enumerate([] if plan.initial is None else plan.initial):
        if not is_ruled_out(problem, space, genome):
            return f"point {number} of initial", genome
    for attempt in range(_CANDIDATES):
        if not is_ruled_out(problem, space, genome := space.sample(1, plan.key_of(attempt))[0]):
            break
    return "a random genome", genome


def _parser_advice(caller: Caller) -> list[str]:
    """Warn of a program whose values are told apart only by their order."""
    if not (count := caller.shifting_values):
        return []
    return [
        f"The program's last {count} values are taken in order. If it ever leaves one "
        f"out, others may be taken in its place. {GROUP_EACH}"
    ]


def _time_breeding(plan: Plan) -> float:
    """Measure the seconds of one `ask` and `tell`."""
    island = plan.new_island(0)
    for _ in range(3):
        began = perf_counter()
        advance_on_random_fitness(island, island.ask())
    return perf_counter() - began


def _planned_evaluations(plan: Plan) -> int | None:
    """Return about how many evaluations the stop conditions allow; None if no count limits them."""
    stop, generation = plan.experiment.stop, plan.layout.islands * plan.algorithms[0].batch_size
    limits = (
        stop.evaluations,
        None if stop.generations is None else (stop.generations + 1) * generation,
    )
    return min(filter(None, limits), default=None)


def _expected_seconds(plan: Plan, evaluation: float, forecast: float) -> float | None:
    """Estimate the run's time on its slowest team, unless there is a `forecast` of it."""
    batch = plan.algorithms[0].batch_size
    if (evaluations := _planned_evaluations(plan)) is None:
        return None
    if forecast:
        return forecast
    breeding = _time_breeding(plan)
    shapes = {(len(plan.placement.islands_of(team[0])), len(team)) for team in plan.placement.teams}
    return (evaluations / (plan.layout.islands * batch)) * max(
        islands * breeding + generation_seconds(islands * batch, size, evaluation, MESSAGE_SECONDS)
        for islands, size in shapes
    )
