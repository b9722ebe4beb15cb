"""A run from start to end, as one rank sees it."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

from pga.cluster.backoff import Backoff
from pga.cluster.message import Post
from pga.cluster.world import World
from pga.pools.attendant import Attendant
from pga.pools.desk import Desk
from pga.pools.team import Team
from pga.pools.worker import Worker
from pga.run.advice import advise
from pga.run.closing import close_run
from pga.run.experiment import Experiment
from pga.run.master import Master
from pga.run.plan import Plan, agree_on_plan
from pga.run.progress import Callback, Observer, log
from pga.run.rehearsal import rehearse
from pga.run.result import Result
from pga.scheduling.generational import Generational


def execute(
    describe: Callable[[], Experiment],
    world: World,
    output: Path | None = None,
    overwrite: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Run the experiment that `describe` gives. Every rank calls this, and gets the result."""
    plan = agree_on_plan(describe, world)
    output = world.share(output)
    if output:
        world.on_first(lambda: _check_output(output, overwrite))
    if world.rank == 0:
        log.info("%s", plan)
        for advice in advise(plan):
            log.info("Note: %s", advice)
    attendant = Attendant()
    with ExitStack() as stack:
        stack.callback(plan.objective.caller.close)
        world.agree(lambda: _prepare(plan, world.rank))
        began = perf_counter()
        role = take_role(plan, world.rank, world, attendant, callback)
        if world.size > 1 and world.allows_threads:
            stack.enter_context(attendant.serving(role.serve, may_interrupt=True))
        _play(role)
        seconds = perf_counter() - began
    master = role if isinstance(role, Master) else None
    for arrival in world.drain():
        if master:
            master.keep(*arrival)
    return close_run(plan, world, master, seconds, output)


def take_role(
    plan: Plan, rank: int, post: Post, attendant: Attendant, callback: Callback | None = None
) -> Master | Worker:
    master, *workers = plan.placement.team_of(rank)
    desk = Desk(plan.objective, rank, attendant)
    if rank != master:
        return Worker(desk, master, post)
    team = Team(desk, tuple(workers), post, plan.experiment.parallel.chunk)
    scheduler = Generational(team, plan.objective.block)
    return Master(plan, rank, post, team, scheduler, Observer(plan, callback))


def _play(role: Master | Worker) -> None:
    backoff = Backoff()
    while not role.is_finished:
        if role.serve() | role.work():
            backoff.reset()
        else:
            backoff.pause()


def _prepare(plan: Plan, rank: int) -> None:
    if rank in plan.placement.masters:
        rehearse(plan)
    plan.objective.prepare()


def _check_output(output: Path, overwrite: bool) -> None:
    from pga.storage.run_file import check_writable

    check_writable(output, overwrite)
