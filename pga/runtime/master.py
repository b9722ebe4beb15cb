"""A master rank: it hosts islands, and connects them to their pool and to the other masters."""

from collections import deque
from collections.abc import Callable
from dataclasses import astuple
from time import perf_counter
from typing import NamedTuple

from pga.cluster.message import Message, Transport
from pga.cluster.reduction import RankTree
from pga.core.arrays import Arrays
from pga.core.errors import PgaError, users_traceback
from pga.experiment.plan import Plan
from pga.islands.island import Island, Scores
from pga.islands.loop import evolve
from pga.islands.reasons import FAILED, PAUSES
from pga.islands.snapshot import snapshot
from pga.pools.pool import MasterPool
from pga.results.result import Result
from pga.results.summary import MasterReport
from pga.runtime.checkpoint.checkpointer import Checkpointer
from pga.runtime.checkpoint.journals import Journals
from pga.runtime.checkpoint.snapshot_protocol import SnapshotProtocol
from pga.runtime.coordinator import Coordinator
from pga.runtime.migrant_router import MigrantRouter
from pga.runtime.pause import PauseTrigger
from pga.runtime.progress.log import ProgressLogger
from pga.runtime.progress.reduce import ProgressReducer
from pga.scheduling.scheduler import Scheduler

# Seconds for which an island with a cheap objective runs before the master looks up.
_TURN = 3e-3


class MasterState(NamedTuple):
    """What a master begins a launch with."""

    islands: dict[int, Island]
    records: Journals
    #: That of the checkpoint which the launch follows, and the first census still to be held.
    serial: int = 0
    census: int = 0
    #: What the run had taken before this launch.
    seconds: float = 0.0
    #: Only rank 0 has one.
    checkpointer: Checkpointer | None = None


class Master:
    """Nothing in here blocks, so that any number of masters can also be stepped in one process."""

    def __init__(
        self,
        plan: Plan,
        master_state: MasterState,
        team: MasterPool,
        scheduler: Scheduler,
        pause_trigger: PauseTrigger,
        observe: Callable[[Island], None],
    ) -> None:
        self.plan, self.team, self.scheduler, self.pause_trigger = (
            plan,
            team,
            scheduler,
            pause_trigger,
        )
        self.islands, self.records, self.checkpointer = (
            master_state.islands,
            master_state.records,
            master_state.checkpointer,
        )
        self.rank = team.rank
        self.transport: Transport = team.transport
        tree = RankTree(plan.placement.masters, self.rank)
        self.coordinator = Coordinator(
            tree, self.islands, plan.census.lag or 0, master_state.census, self.transport
        )
        self.router = MigrantRouter(plan, self.rank, self.transport, self.islands, self.coordinator)
        self.cut = SnapshotProtocol(
            self.router, self.transport, master_state.serial, self._take_pictures
        )
        self.heart = ProgressReducer(
            tree,
            self.transport,
            self.islands.values(),
            scheduler.time_usage,
            ProgressLogger(plan, pause_trigger),
        )
        self.handlers: dict[str, Callable[[int, Message], None]] = {
            "pulse": self.heart.on_pulse,
            **team.handlers,
            **self.coordinator.handlers,
            **self.router.handlers,
            **self.cut.handlers,
            **({"picture": self.checkpointer.on_picture} if self.checkpointer else {}),
        }
        #: What went wrong on this rank, if anything did.
        self.error: str | None = None
        self.is_finished = False
        #: Whether anybody wants to hear how it is doing.
        self.has_pulse = False
        #: What the rank does when its desk is empty, if it finds its own work.
        self.own_work: Callable[[], bool] = bool
        #: Told of the result as soon as there is one, while other ranks may still be evaluating.
        self.on_result: Callable[[Result], None] = lambda _: None
        self._lives = {
            index: evolve(island, plan.exchanges, plan.termination, self.router, observe)
            for index, island in self.islands.items()
        }
        self._ready: deque[tuple[int, Scores | None]] = deque((i, None) for i in self.islands)
        self._waiting: set[int] = set()
        self._furthest = max(island.counters.generation for island in self.islands.values())
        for island in self.islands.values() if plan.exchanges else ():
            plan.census.report_again(island, master_state.census, self.router)
        for island in self.islands.values():
            island.clock = lambda: master_state.seconds + team.now()
        if self.checkpointer:
            self.checkpointer.start_clock(team.now, self._furthest)

    def serve(self) -> bool:
        """Do all that can be done without evaluating. Says whether there was anything."""
        if self.is_finished:
            return False
        # First, since the signal may also have killed an evaluation, which is then no failure.
        if reason := self.pause_trigger.reason():
            self.coordinator.halt(reason)
        is_busy = self._guarded(self._receive) | self._guarded(self._step)
        if self.coordinator.halted:
            for index in list(self._lives):
                self._retire(self.islands[index])
        if self.checkpointer:
            is_busy |= self._guarded(self._archive)
        if self.coordinator.halted in PAUSES:
            self.pause_trigger.signals.note_ending()
            if is_busy:
                self.pause_trigger.signals.note_headway()
        if self.coordinator.is_over:
            self.team.dismiss()
            self.is_finished = True
        elif self.has_pulse and not self.coordinator.is_quiet:
            self.heart.beat()
        return is_busy

    def work(self) -> bool:
        return self.team.work() or self._guarded(self.own_work)

    def _guarded(self, action: Callable[[], bool]) -> bool:
        """Whatever `action` raises, the user's own code too, ends the run in good order."""
        try:
            return action()
        except PgaError as error:
            self.error = self.error or str(error)
        except (Exception, SystemExit) as error:
            if self.error:
                raise  # the orderly end has failed too
            self.error = f"Rank {self.rank} failed.\n{users_traceback(error)}"
        self.coordinator.halt(FAILED)
        return True

    def _receive(self) -> bool:
        has_come = False
        while not self.coordinator.is_over and (arrival := self.transport.receive()):
            has_come = True
            self.handlers[arrival[1].kind](*arrival)
        return has_come

    def _step(self) -> bool:
        if self.coordinator.halted:
            return False
        self._collect()
        is_busy = bool(self._ready)
        if is_busy:
            self._resume(*self._ready.popleft())
            self._collect()
        return is_busy

    def _archive(self) -> bool:
        assert self.checkpointer
        is_busy = self.checkpointer.step(
            self.cut, self._furthest, is_last=self.coordinator.is_quiet
        )
        self.pause_trigger.checkpoint_seconds = self.checkpointer.seconds
        if self.checkpointer.result:
            self.on_result(self.checkpointer.result)
            self.coordinator.close()
        return is_busy

    def _collect(self) -> None:
        for island, scores in self.scheduler.step():
            self._ready.append((island.index, scores))
        if self.coordinator.has_news or self.router.to_wake:
            everyone = self.coordinator.has_news
            to_wake = list(self._waiting if everyone else self._waiting & self.router.to_wake)
            self._ready.extend((index, None) for index in to_wake)
            self._waiting.difference_update(to_wake)
        self.coordinator.has_news = False
        self.router.to_wake.clear()

    def _resume(self, index: int, scores: Scores | None) -> None:
        """Let an island run until it has to wait, or has had its turn."""
        island, send, add = self.islands[index], self._lives[index].send, self.scheduler.add
        end_of_turn = perf_counter() + _TURN
        try:
            while (batch := send(scores)) is not None:
                if self.coordinator.halted or (scores := add(island, batch)) is None:
                    return
                if perf_counter() > end_of_turn:
                    self._ready.append((index, scores))
                    return
            self._waiting.add(index)
        except StopIteration:
            self._retire(island)
        finally:
            self._furthest = max(self._furthest, island.counters.generation)

    def _retire(self, island: Island) -> None:
        del self._lives[island.index]
        self.scheduler.flush(island)
        self.scheduler.drop(island)
        if self.plan.census.lag is None:
            if island.reason in ("target", "callback"):
                self.coordinator.halt(island.reason)  # nobody would wait for the census to say so
        elif not self.coordinator.halted:
            self.router.announce_stopped(island.index)
        self.coordinator.retire(island.index, island.standing)

    def _take_pictures(self, serial: int) -> tuple[dict[int, Arrays], MasterReport]:
        for island in self.islands.values():
            self.scheduler.flush(island)
        self._guarded(lambda: self.records.turn_to(serial, self.islands.values()))
        reasons = [island.reason for island in self.islands.values()]
        account = MasterReport(
            reasons, self.coordinator.halted, self.error, astuple(self.scheduler.time_usage)
        )
        return {index: snapshot(island) for index, island in self.islands.items()}, account
