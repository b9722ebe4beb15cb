"""Putting a rank's part in a run together: its objective, and its role as master or worker."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from pga.algorithms.steady import SteadyGA
from pga.cluster.message import Post
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.operators.elimination import wasted_share
from pga.pools.desk import Desk
from pga.pools.isolation import Isolated
from pga.pools.team import Team
from pga.pools.together import Together
from pga.pools.worker import Worker
from pga.problems.functions import OneByOne
from pga.problems.objective import Objective
from pga.run.master import Master
from pga.run.plan import Plan
from pga.run.progress import Callback, Observer
from pga.scheduling.generational import Generational
from pga.scheduling.live import LivePopulation
from pga.scheduling.nursery import Nursery
from pga.scheduling.shared import Shared, Sharer
from pga.scheduling.steady_state import SteadyState


@contextmanager
def equipped(plan: Plan, unit: World) -> Iterator[Objective]:
    """The objective as this rank calls it, in the `unit` of ranks that evaluate together."""
    problem, caller = plan.experiment.problem, plan.objective.caller
    if caller.takes_comm:
        caller = Together(cast(OneByOne, caller), unit, unit.communicator())
    elif problem.is_isolated:
        caller = Isolated(caller, problem.timeout)
    with closing(caller):
        yield replace(plan.objective, caller=caller)


def live_bytes(plan: Plan, rank: int) -> int:
    """The memory for the live populations of this rank's team."""
    each = LivePopulation.bytes_needed(plan.algorithm.population, plan.experiment.space)
    return each * len(plan.placement.islands_of(plan.placement.team_of(rank)[0]))


def take_role(
    plan: Plan, desk: Desk, post: Post, callback: Callback | None, shared: Array | None = None
) -> Master | Worker:
    """`shared` is the team's memory in shared mode."""
    rank, parallel, block = desk.rank, plan.experiment.parallel, plan.objective.block
    master, *workers = plan.placement.team_of(rank)
    if rank != master:
        worker = Worker(desk, master, post)
        if shared is not None:
            sharer = Sharer(_nurseries(plan, rank, shared), desk, partial(post.send, master))
            worker.own_work = sharer.work
        return worker

    team = Team(desk, tuple(workers), post, parallel.chunk)
    host = partial(Master, plan, rank, post, team, observe=Observer(plan, callback))
    if parallel.mode == "generational":
        return host(Generational(team, block))
    if shared is None:
        nurseries = _nurseries(plan, rank, np.zeros(live_bytes(plan, rank), np.uint8))
        return host(SteadyState(team, block, nurseries, plan.referee, len(workers) + 1))
    nurseries = _nurseries(plan, rank, shared)
    wasted = 0.0 if parallel.locked else _wasted(plan, len(workers) + 1, len(nurseries))
    scheduler = Shared(team, block, nurseries, plan.referee, len(workers) + 1, wasted)
    role = host(scheduler)
    role.handlers["failure"] = scheduler.on_failure
    role.own_work = Sharer(nurseries, desk, partial(scheduler.on_failure, rank)).work
    return role


def _nurseries(plan: Plan, rank: int, memory: Array) -> dict[int, Nursery]:
    islands = plan.placement.islands_of(plan.placement.team_of(rank)[0])
    size, space = plan.algorithm.population, plan.experiment.space
    is_locking = bool(plan.experiment.parallel.locked)
    return {
        index: Nursery(LivePopulation(part, size, space), plan.breeder(index), rank, is_locking)
        for index, part in zip(islands, np.split(memory, len(islands)), strict=True)
    }


def _wasted(plan: Plan, ranks: int, islands: int) -> float:
    entrants, losers = cast(SteadyGA, plan.algorithm).contest
    return wasted_share(plan.algorithm.population, entrants // losers, -(-ranks // islands), losers)
