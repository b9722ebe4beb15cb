"""One launch from start to end, on any rank."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import cast

from pga.cluster.backoff import Backoff
from pga.cluster.exit_status import tell_status
from pga.cluster.process.environment import one_thread_each
from pga.cluster.process.signals import Signals
from pga.cluster.world import World
from pga.core.errors import InputError
from pga.experiment.experiment import Experiment
from pga.experiment.plan import Plan
from pga.io.progress_log import log
from pga.pools.local_evaluator import LocalEvaluator
from pga.pools.message_thread import MessageThread
from pga.pools.messages import Halt
from pga.pools.multi_rank import MultiRankCaller
from pga.pools.worker import Worker
from pga.problems.objective import Objective
from pga.results.result import Result
from pga.runtime.best_folders import keeping_best, rank_best
from pga.runtime.interrupted import InterruptedTask
from pga.runtime.master import Master, RunCallbacks
from pga.runtime.pause import PATIENCE, PauseTrigger, time_to_pause
from pga.runtime.progress.callback import Callback
from pga.runtime.startup import Output, Startup
from pga.runtime.warmup import warm_up
from pga.runtime.watch import Watch
from pga.runtime.wiring import open_objective, shared_bytes, wire_rank


def execute(
    describe: Callable[[], Experiment],
    world: World,
    output: Output | None = None,
    callback: Callback | None = None,
    announce: Callable[[Result], None] | None = None,
) -> Result:
    """Run the experiment that `describe` gives. Every rank calls this, and gets the result.

    A command passes `announce`, which rank 0 calls with the result. The job has then done its work,
    so it is ended by force if a rank is stuck in an evaluation. Without `announce`, that happens
    only if a pause of several MPI ranks stalls.
    """
    launched, signals, rank = time.time(), Signals(), world.rank
    with ExitStack() as stack:
        if output:
            stack.enter_context(signals.caught())
        stack.enter_context(one_thread_each())
        startup = Startup(describe, world, output, stack, callback is not None)
        plan, files = startup.plan, startup.files
        group, team = plan.placement.evaluator_of(rank), plan.placement.team_of(rank)
        is_leader = rank == group[0]

        def among(ranks: tuple[int, ...]) -> World:
            return stack.enter_context(closing(world.split(ranks)))

        takes_comm = plan.objective.caller.takes_comm
        if takes_comm and world.is_local:
            cause = "takes comm, which needs MPI. Leave out workers, and use mpiexec."
            raise world.agreed(InputError(cause, "problem.objective"))
        objective = stack.enter_context(
            open_objective(plan, among(group) if takes_comm else World())
        )
        objective = keeping_best(objective, plan, files, world)
        shared = None
        if plan.experiment.parallel.mode == "shared":
            shared = among(team if is_leader else (rank,)).shared_memory(shared_bytes(plan, rank))
        world.run_on_all(lambda: _prepare(plan, objective, rank) if is_leader else None)
        if output and output.existing == "overwrite" and world.first_truthy(signals.received):
            raise world.agreed(InputError(f"Interrupted at the start; {output.path} is as it was."))
        logs_progress = world.bcast(log.isEnabledFor(logging.INFO))
        callbacks = RunCallbacks(callback, partial(_conclude, signals, announce), logs_progress)
        state = startup.master_state()

        walltime, pause_trigger = plan.experiment.stop.walltime, PauseTrigger(signals)
        if rank == 0:
            pause_trigger = PauseTrigger(
                signals,
                *time_to_pause(walltime, launched, bool(files), bool(announce)),
                files.stop if files else None,
            )
        if files:
            is_job = bool(announce) or (world.size > 1 and not world.is_local)
            stack.enter_context(pause_trigger.watching(may_exit=rank == 0 and is_job))
        uses_thread = world.allows_threads and bool(world.size > 1 or files or walltime)
        local_evaluator = LocalEvaluator(
            objective, rank, MessageThread(plan.experiment.parallel.looks_ahead)
        )
        watch = stack.enter_context(closing(Watch(plan, world, files, is_command=bool(announce))))
        master = None
        if is_leader:
            role = wire_rank(plan, state, local_evaluator, world, pause_trigger, callbacks, shared)
            master = watch.master = role if isinstance(role, Master) else None
            event_loop(role, local_evaluator, uses_thread)
            if files and local_evaluator.interrupted:
                _keep(InterruptedTask.of(*local_evaluator.interrupted), role)
        else:
            _follow(local_evaluator, team[0], world, pause_trigger, uses_thread)
        result = master.result if master else None
        if announce and result and result.incidents and watch.is_mutual and not world.is_local:
            # Hydra ends a silent rank at an abort, but not when rank 0 merely exits.
            if not world.barrier(PATIENCE / 2):
                world.abort("Ending the job, since a rank does not answer.", result.exit_status)
        elif is_leader and not world.barrier(PATIENCE if world.is_local else None):
            return cast(Result, result)  # and the child that is stuck will be killed
        for _, message in world.drain():
            if master and isinstance(message, InterruptedTask):
                message.journal(master)
        rank_best(objective, files, result)
    return cast(Result, world.bcast(result))


def _keep(task: InterruptedTask, role: Master | Worker) -> None:
    if isinstance(role, Master):
        task.journal(role)
    else:
        role.transport.send(role.master, task)


def _conclude(signals: Signals, announce: Callable[[Result], None] | None, result: Result) -> None:
    """Announce the result on rank 0, and tell the watchdog how to exit if a rank is stuck."""
    if announce:
        announce(result)
        tell_status(result.exit_status)
    signals.set_exit_status(result.exit_status if announce or result.status == "paused" else None)
    signals.note_progress()
    signals.note_ending()


def _prepare(plan: Plan, objective: Objective, rank: int) -> None:
    """Compile what this rank will breed with, and get its objective ready."""
    if rank in plan.placement.masters or plan.experiment.parallel.mode == "shared":
        warm_up(plan, rank)
    objective.prepare()


def event_loop(role: Master | Worker, local_evaluator: LocalEvaluator, uses_thread: bool) -> None:
    """Handle messages and evaluate, in turns, until the run is over."""
    backoff, caller = Backoff(), local_evaluator.objective.caller
    with ExitStack() as stack:
        if uses_thread:
            # Interrupting one rank of an evaluation would leave the others in it for ever.
            stack.enter_context(
                local_evaluator.message_thread.serving(role.serve, not caller.takes_comm)
            )
        while not role.is_finished:
            # Others may be waiting for an answer, so messages come before evaluations.
            if role.serve() or role.work():
                backoff.reset()
            else:
                backoff.pause()
    if isinstance(caller, MultiRankCaller):
        caller.dismiss()


def _follow(
    local_evaluator: LocalEvaluator,
    master: int,
    world: World,
    pause_trigger: PauseTrigger,
    uses_thread: bool,
) -> None:
    """Run a rank that is not its evaluator's leader.

    It takes part in the leader's evaluations, or only keeps a core free for its program.
    """
    told: list[str] = []

    def pass_on_pause() -> bool:
        if not told and (reason := pause_trigger.reason()):
            told.append(reason)
            world.send(master, Halt(reason))
        return False

    with ExitStack() as stack:
        if uses_thread:
            stack.enter_context(
                local_evaluator.message_thread.serving(pass_on_pause, may_interrupt=False)
            )
        if isinstance(caller := local_evaluator.objective.caller, MultiRankCaller):
            local_evaluator.message_thread.run_interruptibly(caller.follow)
        local_evaluator.message_thread.run_interruptibly(world.barrier)
