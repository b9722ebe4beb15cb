"""A run from start to end, as one rank sees it."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter

from pga.cluster.backoff import Backoff
from pga.cluster.environment import one_thread_each
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.pools.attendant import Attendant
from pga.pools.desk import Desk
from pga.pools.together import Together
from pga.pools.worker import Worker
from pga.problems.objective import Objective
from pga.problems.scratch import discard_kept
from pga.run.advice import advise
from pga.run.closing import close_run
from pga.run.experiment import Experiment
from pga.run.master import Master
from pga.run.plan import Plan, agree_on_plan
from pga.run.progress import Callback, log
from pga.run.rehearsal import rehearse
from pga.run.result import Result
from pga.run.roles import equipped, live_bytes, take_role


def execute(
    describe: Callable[[], Experiment],
    world: World,
    output: Path | None = None,
    overwrite: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Run the experiment that `describe` gives. Every rank calls this, and gets the result."""
    output = world.share(output)
    plan = agree_on_plan(describe, world, output=output)
    if output:
        world.on_first(lambda: _check_output(output, overwrite))
    unit_ranks, team_ranks = plan.placement.unit_of(world.rank), plan.placement.team_of(world.rank)
    is_speaker = world.rank == unit_ranks[0]
    with ExitStack() as stack:
        stack.enter_context(one_thread_each())
        unit = (
            stack.enter_context(closing(world.split(unit_ranks)))
            if plan.objective.caller.takes_comm
            else World()
        )
        objective = stack.enter_context(equipped(plan, unit))
        shared = None
        if plan.experiment.parallel.mode == "shared":
            team = stack.enter_context(
                closing(world.split(team_ranks if is_speaker else [world.rank]))
            )
            shared = team.shared_memory(live_bytes(plan, world.rank) if is_speaker else 1)
        world.agree(lambda: _prepare(plan, objective, world.rank) if is_speaker else None)
        if plan.experiment.problem.command:
            world.on_first(lambda: discard_kept(plan.layout.failed))
        if world.rank == 0:
            _announce(plan)
        began, master = perf_counter(), None
        if is_speaker:
            master = _play(plan, objective, world, callback, shared)
        elif isinstance(objective.caller, Together):
            objective.caller.follow()
        seconds = perf_counter() - began
        for arrival in world.drain():
            if master:
                master.keep(*arrival)
    return close_run(plan, world, master, seconds, output)


def _play(
    plan: Plan, objective: Objective, world: World, callback: Callback | None, shared: Array | None
) -> Master | None:
    """Serve and work until the run is over. Returns the master, if this rank is one."""
    desk, backoff = Desk(objective, world.rank, Attendant()), Backoff()
    role = take_role(plan, desk, world, callback, shared)
    with ExitStack() as stack:
        if world.size > 1 and world.allows_threads:
            # Interrupting one rank of an evaluation would leave the others in it for ever.
            may_interrupt = not objective.caller.takes_comm
            stack.enter_context(desk.attendant.serving(role.serve, may_interrupt))
        while not role.is_finished:
            if role.serve() | role.work():
                backoff.reset()
            else:
                backoff.pause()
    if isinstance(objective.caller, Together):
        objective.caller.dismiss()
    return None if isinstance(role, Worker) else role


def _prepare(plan: Plan, objective: Objective, rank: int) -> None:
    if rank in plan.placement.masters or plan.experiment.parallel.mode == "shared":
        rehearse(plan)
    objective.prepare()


def _announce(plan: Plan) -> None:
    log.info("%s", plan)
    for advice in advise(plan):
        log.info("Note: %s", advice)


def _check_output(output: Path, overwrite: bool) -> None:
    from pga.storage.run_file import check_writable

    check_writable(output, overwrite)
