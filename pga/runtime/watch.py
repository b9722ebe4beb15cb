"""Noticing silent ranks during a run.

Under a supervisor every rank's heartbeat goes there, and masters only add how far they have got.
Otherwise the ranks watch each other: a master its team and its children in the tree of masters, and
rank 1 rank 0. All of it happens on threads of its own, so an evaluation costs no more for it.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from pga.cluster.liveness import supervised
from pga.cluster.liveness.heartbeat import Heartbeat
from pga.cluster.liveness.monitor import Monitor, Peer
from pga.cluster.liveness.protocol import BEATS, silence_limit
from pga.cluster.placement import Placement
from pga.cluster.process.linux import mark_as_own
from pga.cluster.reduction import RankTree
from pga.cluster.world import World
from pga.experiment.plan import Plan
from pga.io.progress_log import log
from pga.pools.worker_pool import WorkerPool
from pga.runtime.master import Master
from pga.storage.files import RunFiles
from pga.storage.incidents import record_incident

# Seconds between two reports of a master's progress to the supervisor.
_PROGRESS_PERIOD = 1.0


@contextmanager
def watching(plan: Plan, world: World, files: RunFiles, master: Master | None) -> Iterator[None]:
    """Watch the ranks for as long as the context lasts. Every rank enters it."""
    with ExitStack() as stack:
        if supervised.is_supervised():
            supervised.tell(is_running=True, ranks_each=len(plan.placement.evaluators[0]))
            if master:
                stack.enter_context(_repeating(lambda: _tell_progress(master), _PROGRESS_PERIOD))
        elif world.size > 1:
            _watch_each_other(plan, world, files, master, stack)
        yield


def watcher_of(rank: int, placement: Placement) -> int:
    """Return the rank that listens to a rank's heartbeat when there is no supervisor."""
    if rank not in placement.masters:
        return placement.team_of(rank)[0]
    parent = RankTree(placement.masters, rank).parent
    return 1 if parent is None else parent


def _tell_progress(master: Master) -> None:
    """Report the generation of the slowest island, which a fault that recurs holds back."""
    running = (each.counters.generation for each in master.islands.values() if not each.reason)
    supervised.tell(generation=min(running, default=None))


def _watch_each_other(
    plan: Plan, world: World, files: RunFiles, master: Master | None, stack: ExitStack
) -> None:
    limit, monitor = world.run_on_root(silence_limit), None
    # Ctrl-Z stops only rank 0 of forked ranks, which is the user's own process.
    is_watched = not (world.is_local and world.rank == 0)
    if master or (world.rank == 1 and not world.is_local):
        with suppress(OSError):
            monitor = Monitor(world.size, limit, is_local=len(set(plan.layout.nodes)) == 1)
    if monitor:
        stack.callback(monitor.close)
        watcher = _Watcher(monitor, plan, files, master)
        stack.enter_context(_repeating(watcher.look, limit / BEATS / 2))
    addresses = world.bcast(world.gather(monitor.address if monitor else None))
    if is_watched and (address := addresses[watcher_of(world.rank, plan.placement)]):
        try:
            stack.enter_context(closing(Heartbeat(address, world.rank, limit, is_supervised=False)))
        except OSError as error:
            log.info("Note: Rank %s is not watched: %s: %s", world.rank, address.host, error)


class _Watcher:
    """Names the ranks that fall silent, and tells the master's pool which workers to do without."""

    def __init__(
        self, monitor: Monitor, plan: Plan, files: RunFiles, master: Master | None
    ) -> None:
        self.monitor, self.plan, self.files = monitor, plan, files
        self.pool = master.pool if master and isinstance(master.pool, WorkerPool) else None
        self._silent: set[Peer] = set()

    def look(self) -> None:
        self.monitor.poll(0)
        # The launcher is usually about to end a job that has a dead rank, so that is not named
        # before it has been silent for the limit too.
        dead = (each for each in self.monitor.dead if each.deadline < self.monitor.now)
        before, self._silent = self._silent, {*self.monitor.silent(), *dead}
        for peer in self._silent - before:
            fault = f"{peer} has been silent for {self.monitor.limit:g} s."
            message = f"{fault} {self._consequence(peer.rank)}"
            record_incident(self.files, "silent", peer.rank, peer.host, message)
        for peer in before - self._silent:
            log.warning("%s answers again.", peer)
        if self.pool and self._silent != before:
            self.pool.silent = frozenset(self._leader_of(peer.rank) for peer in self._silent)

    def _leader_of(self, rank: int) -> int:
        return self.plan.placement.evaluator_of(rank)[0]

    def _consequence(self, rank: int) -> str:
        is_worker = self._leader_of(rank) not in self.plan.placement.masters
        if is_worker and self.plan.experiment.parallel.mode != "shared":
            return "Its tasks go to other ranks."
        return (
            "The run cannot end without it. If it stays silent, end the job and resume the run. "
            "The scripts of pga job do that by themselves."
        )


@contextmanager
def _repeating(action: Callable[[], None], period: float) -> Iterator[None]:
    """Call `action` on a thread, at once and then every `period` seconds."""
    done = threading.Event()

    def repeat() -> None:
        action()
        while not done.wait(period):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    mark_as_own(thread)
    try:
        yield
    finally:
        done.set()
        thread.join()
