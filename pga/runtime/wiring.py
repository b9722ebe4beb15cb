"""Putting a rank's part in a run together: its objective, and its role as master or worker."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from pga.algorithms.genetic.steady_state import SteadyGA
from pga.cluster.message import Transport
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.core.kernels.threads import threaded
from pga.core.random import Purpose
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.operators.elimination import wasted_share
from pga.pools.isolation import SubprocessCaller
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.multi_rank import MultiRankCaller
from pga.pools.pool import MasterPool
from pga.pools.worker import Worker
from pga.pools.worker_pool import WorkerPool
from pga.problems.builtin.base import BuiltInCaller
from pga.problems.objective import Objective
from pga.runtime.master import Master, MasterState
from pga.runtime.pause import PauseTrigger
from pga.runtime.progress.callback import Callback, CallbackRunner
from pga.scheduling.asynchronous.breeder import SteadyStateBreeder
from pga.scheduling.asynchronous.shared import SharedMemoryWorker, SharedScheduler
from pga.scheduling.asynchronous.shared_population import SharedPopulation
from pga.scheduling.asynchronous.steady_state import SteadyStateScheduler
from pga.scheduling.cache import EvaluationCache
from pga.scheduling.generational import GenerationalScheduler
from pga.scheduling.scheduler import Scheduler
from pga.scheduling.speculative.planner import SpeculationPlanner
from pga.scheduling.speculative.scheduler import LookAheadScheduler
from pga.scheduling.speculative.surrogates import new_surrogate
from pga.scheduling.speculative.trainer import SurrogateSet


@contextmanager
def open_objective(plan: Plan, unit: World, is_simulated: bool = False) -> Iterator[Objective]:
    """The objective as this rank calls it, in the `unit` of ranks that evaluate together."""
    problem, caller = plan.experiment.problem, plan.objective.caller
    # Only a process can be aborted cleanly, whatever a user's code is in the middle of.
    has_workers = len(plan.placement.evaluators) > len(plan.placement.teams) and not is_simulated
    is_aborted = plan.abort != "never" and has_workers and not isinstance(caller, BuiltInCaller)
    with threaded(plan.experiment.parallel.threads) as threads:
        at_once = 1
        if caller.takes_comm:
            caller = MultiRankCaller(caller, unit, unit.communicator())
        elif problem.is_isolated or is_aborted:
            caller = SubprocessCaller(caller, problem.timeout)
        elif threads.count > 1 and caller.give_threads(threads):
            at_once = threads.count
        with closing(caller):
            yield replace(plan.objective, caller=caller, at_once=at_once)


def live_bytes(plan: Plan, rank: int) -> int:
    """The memory for the live populations of this rank's team."""
    each = SharedPopulation.bytes_needed(plan.algorithms[0].population, plan.experiment.space)
    return each * len(plan.placement.islands_of(plan.placement.team_of(rank)[0]))


def take_role(
    plan: Plan,
    master_state: MasterState | None,
    local_evaluator: LocalEvaluator,
    transport: Transport,
    pause_trigger: PauseTrigger,
    callback: Callback | None,
    shared: Array | None,
) -> Master | Worker:
    """A master has an `master_state`. `shared` is the team's memory in shared mode."""
    rank, parallel, block = local_evaluator.rank, plan.experiment.parallel, plan.objective.block
    master, *workers = plan.placement.team_of(rank)
    keeps_all = plan.experiment.checkpoint.keep_evaluations
    if master_state is None:
        worker = Worker(local_evaluator, master, transport, pause_trigger.reason)
        if shared is not None:
            breeders = _breeders(plan, rank, shared)
            worker.own_work = SharedMemoryWorker(
                breeders, local_evaluator, partial(transport.send, master), keeps_all
            ).work
        return worker

    cache, evaluators = master_state.records.cache, len(workers) + 1
    team = WorkerPool(
        local_evaluator,
        tuple(workers),
        transport,
        parallel.chunk,
        bool(cache.journal),
        local_evaluator.objective.at_once,
    )
    host = partial(
        Master,
        plan,
        master_state,
        team,
        pause_trigger=pause_trigger,
        observe=CallbackRunner(plan, callback),
    )
    if shared is None:
        return host(scheduler_for(plan, team, cache, in_background=True))
    breeders = _breeders(plan, rank, shared)
    wasted = _wasted(plan, evaluators, len(breeders)) if parallel.locked is False else 0.0
    scheduler = SharedScheduler(team, cache, block, breeders, plan.termination, evaluators, wasted)
    role = host(scheduler)
    role.handlers["record"] = scheduler.on_record
    role.own_work = SharedMemoryWorker(
        breeders, local_evaluator, partial(scheduler.on_record, rank), keeps_all
    ).work
    return role


def scheduler_for(
    plan: Plan, crew: MasterPool, cache: EvaluationCache, in_background: bool
) -> Scheduler:
    """The scheduler of any mode that has a master. A surrogate may be trained `in_background`."""
    parallel, block = plan.experiment.parallel, plan.objective.block
    evaluators = len(plan.placement.team_of(crew.rank))
    if parallel.mode == "steady-state":
        breeders = _breeders(plan, crew.rank, np.zeros(live_bytes(plan, crew.rank), np.uint8))
        return SteadyStateScheduler(crew, cache, block, breeders, plan.termination, evaluators)
    if not parallel.looks_ahead or evaluators == 1:
        return GenerationalScheduler(crew, cache, block)

    def planner(island: Island) -> SpeculationPlanner:
        model = partial(new_surrogate, parallel.surrogate, parallel.accuracy, plan.objective)
        columns = range(plan.objective.objectives)
        surrogate_set = SurrogateSet(
            [model(island.driver.space, k) for k in columns], in_background
        )
        return SpeculationPlanner(
            island, cache, plan.termination, surrogate_set, parallel, len(plan.routes)
        )

    return LookAheadScheduler(crew, cache, planner, plan.abort)


def _breeders(plan: Plan, rank: int, memory: Array) -> dict[int, SteadyStateBreeder]:
    parallel, team, breeders = plan.experiment.parallel, plan.placement.team_of(rank), {}
    islands = plan.placement.islands_of(team[0])
    for index, part in zip(islands, np.split(memory, len(islands)), strict=True):
        driver = plan.driver(index)
        live = SharedPopulation(part, plan.algorithms[0].population, driver.space)
        # Each rank, in each launch, has births of its own.
        key = plan.key_of(index).at(0, Purpose.BIRTH, plan.layout.launches, team.index(rank))
        breeders[index] = SteadyStateBreeder(
            live, driver, key, parallel.mode == "shared" and parallel.locked is not False
        )
    return breeders


def _wasted(plan: Plan, ranks: int, islands: int) -> float:
    entrants, losers = cast(SteadyGA, plan.algorithms[0]).contest
    return wasted_share(
        plan.algorithms[0].population, entrants // losers, -(-ranks // islands), losers
    )
