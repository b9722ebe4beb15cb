"""Putting a rank's part in a run together: its objective, and its role as master or worker."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from pga.algorithms.genetic.steady_state import SteadyGA
from pga.cluster.message import Post
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.core.kernels.threads import threaded
from pga.core.random import Purpose
from pga.experiment.plan import Plan
from pga.islands.island import Island
from pga.operators.elimination import wasted_share
from pga.pools.isolation import Isolated
from pga.pools.local_evaluator import Desk
from pga.pools.multi_rank import Together
from pga.pools.pool import Crew
from pga.pools.worker import Worker
from pga.pools.worker_pool import Team
from pga.problems.builtin.base import BuiltInCaller
from pga.problems.objective import Objective
from pga.runtime.master import Estate, Master
from pga.runtime.pause import Alarm
from pga.runtime.progress.callback import Callback, Observer
from pga.scheduling.asynchronous.breeder import Nursery
from pga.scheduling.asynchronous.shared import Shared, Sharer
from pga.scheduling.asynchronous.shared_population import LivePopulation
from pga.scheduling.asynchronous.steady_state import SteadyState
from pga.scheduling.cache import Ledger
from pga.scheduling.generational import Generational
from pga.scheduling.scheduler import Scheduler
from pga.scheduling.speculative.planner import Outlook
from pga.scheduling.speculative.scheduler import LookAhead
from pga.scheduling.speculative.surrogates import new_model
from pga.scheduling.speculative.trainer import Panel


@contextmanager
def equipped(plan: Plan, unit: World, is_simulated: bool = False) -> Iterator[Objective]:
    """The objective as this rank calls it, in the `unit` of ranks that evaluate together."""
    problem, caller = plan.experiment.problem, plan.objective.caller
    # Only a process can be aborted cleanly, whatever a user's code is in the middle of.
    has_workers = len(plan.placement.units) > len(plan.placement.teams) and not is_simulated
    is_aborted = plan.abort != "never" and has_workers and not isinstance(caller, BuiltInCaller)
    with threaded(plan.experiment.parallel.threads) as threads:
        at_once = 1
        if caller.takes_comm:
            caller = Together(caller, unit, unit.communicator())
        elif problem.is_isolated or is_aborted:
            caller = Isolated(caller, problem.timeout)
        elif threads.count > 1 and caller.give_threads(threads):
            at_once = threads.count
        with closing(caller):
            yield replace(plan.objective, caller=caller, at_once=at_once)


def live_bytes(plan: Plan, rank: int) -> int:
    """The memory for the live populations of this rank's team."""
    each = LivePopulation.bytes_needed(plan.algorithms[0].population, plan.experiment.space)
    return each * len(plan.placement.islands_of(plan.placement.team_of(rank)[0]))


def take_role(
    plan: Plan,
    estate: Estate | None,
    desk: Desk,
    post: Post,
    alarm: Alarm,
    callback: Callback | None,
    shared: Array | None,
) -> Master | Worker:
    """A master has an `estate`. `shared` is the team's memory in shared mode."""
    rank, parallel, block = desk.rank, plan.experiment.parallel, plan.objective.block
    master, *workers = plan.placement.team_of(rank)
    keeps_all = plan.experiment.checkpoint.keep_evaluations
    if estate is None:
        worker = Worker(desk, master, post, alarm.reason)
        if shared is not None:
            nurseries = _nurseries(plan, rank, shared)
            worker.own_work = Sharer(nurseries, desk, partial(post.send, master), keeps_all).work
        return worker

    ledger, evaluators = estate.records.ledger, len(workers) + 1
    team = Team(
        desk, tuple(workers), post, parallel.chunk, bool(ledger.journal), desk.objective.at_once
    )
    host = partial(Master, plan, estate, team, alarm=alarm, observe=Observer(plan, callback))
    if shared is None:
        return host(scheduler_for(plan, team, ledger, in_background=True))
    nurseries = _nurseries(plan, rank, shared)
    wasted = _wasted(plan, evaluators, len(nurseries)) if parallel.locked is False else 0.0
    scheduler = Shared(team, ledger, block, nurseries, plan.referee, evaluators, wasted)
    role = host(scheduler)
    role.handlers["record"] = scheduler.on_record
    role.own_work = Sharer(nurseries, desk, partial(scheduler.on_record, rank), keeps_all).work
    return role


def scheduler_for(plan: Plan, crew: Crew, ledger: Ledger, in_background: bool) -> Scheduler:
    """The scheduler of any mode that has a master. A surrogate may be trained `in_background`."""
    parallel, block = plan.experiment.parallel, plan.objective.block
    evaluators = len(plan.placement.team_of(crew.rank))
    if parallel.mode == "steady-state":
        nurseries = _nurseries(plan, crew.rank, np.zeros(live_bytes(plan, crew.rank), np.uint8))
        return SteadyState(crew, ledger, block, nurseries, plan.referee, evaluators)
    if not parallel.looks_ahead or evaluators == 1:
        return Generational(crew, ledger, block)

    def outlook(island: Island) -> Outlook:
        model = partial(new_model, parallel.surrogate, parallel.accuracy, plan.objective)
        columns = range(plan.objective.objectives)
        guesser = Panel([model(island.breeder.space, k) for k in columns], in_background)
        return Outlook(island, ledger, plan.referee, guesser, parallel, len(plan.routes))

    return LookAhead(crew, ledger, outlook, plan.abort)


def _nurseries(plan: Plan, rank: int, memory: Array) -> dict[int, Nursery]:
    parallel, team, nurseries = plan.experiment.parallel, plan.placement.team_of(rank), {}
    islands = plan.placement.islands_of(team[0])
    for index, part in zip(islands, np.split(memory, len(islands)), strict=True):
        breeder = plan.breeder(index)
        live = LivePopulation(part, plan.algorithms[0].population, breeder.space)
        # Each rank, in each launch, has births of its own.
        key = plan.key_of(index).at(0, Purpose.BIRTH, plan.layout.launches, team.index(rank))
        nurseries[index] = Nursery(
            live, breeder, key, parallel.mode == "shared" and parallel.locked is not False
        )
    return nurseries


def _wasted(plan: Plan, ranks: int, islands: int) -> float:
    entrants, losers = cast(SteadyGA, plan.algorithms[0]).contest
    return wasted_share(
        plan.algorithms[0].population, entrants // losers, -(-ranks // islands), losers
    )
