"""A master rank: it hosts islands, and connects them to their pool and to the other masters."""

from collections import deque
from collections.abc import Callable
from dataclasses import astuple
from time import perf_counter
from typing import NamedTuple

from pga.cluster.message import Message, Post
from pga.cluster.reduction import Tree
from pga.core.arrays import Arrays
from pga.core.errors import PgaError, users_traceback
from pga.experiment.plan import Plan
from pga.islands.island import Island, Scores
from pga.islands.loop import evolve
from pga.islands.reasons import FAILED, PAUSES
from pga.islands.snapshot import snapshot
from pga.pools.pool import Crew
from pga.results.result import Result
from pga.results.summary import Account
from pga.runtime.checkpoint.checkpointer import Archivist
from pga.runtime.checkpoint.journals import Records
from pga.runtime.checkpoint.snapshot_protocol import Cut
from pga.runtime.coordinator import Council
from pga.runtime.migrant_router import PostOffice
from pga.runtime.pause import Alarm
from pga.runtime.progress.log import Herald
from pga.runtime.progress.reduce import Heart
from pga.scheduling.scheduler import Scheduler

# Seconds for which an island with a cheap objective runs before the master looks up.
_TURN = 3e-3


class Estate(NamedTuple):
    """What a master begins a launch with."""

    islands: dict[int, Island]
    records: Records
    #: That of the checkpoint which the launch follows, and the first census still to be held.
    serial: int = 0
    census: int = 0
    #: What the run had taken before this launch.
    seconds: float = 0.0
    #: Only rank 0 has one.
    archivist: Archivist | None = None


class Master:
    """Nothing in here blocks, so that any number of masters can also be stepped in one process."""

    def __init__(
        self,
        plan: Plan,
        estate: Estate,
        team: Crew,
        scheduler: Scheduler,
        alarm: Alarm,
        observe: Callable[[Island], None],
    ) -> None:
        self.plan, self.team, self.scheduler, self.alarm = plan, team, scheduler, alarm
        self.islands, self.records, self.archivist = (
            estate.islands,
            estate.records,
            estate.archivist,
        )
        self.rank = team.rank
        self.post: Post = team.post
        tree = Tree(plan.placement.masters, self.rank)
        self.council = Council(tree, self.islands, plan.census.lag or 0, estate.census, self.post)
        self.office = PostOffice(plan, self.rank, self.post, self.islands, self.council)
        self.cut = Cut(self.office, self.post, estate.serial, self._take_pictures)
        self.heart = Heart(
            tree, self.post, self.islands.values(), scheduler.tally, Herald(plan, alarm)
        )
        self.handlers: dict[str, Callable[[int, Message], None]] = {
            "pulse": self.heart.on_pulse,
            **team.handlers,
            **self.council.handlers,
            **self.office.handlers,
            **self.cut.handlers,
            **({"picture": self.archivist.on_picture} if self.archivist else {}),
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
            index: evolve(island, plan.meetings, plan.referee, self.office, observe)
            for index, island in self.islands.items()
        }
        self._ready: deque[tuple[int, Scores | None]] = deque((i, None) for i in self.islands)
        self._waiting: set[int] = set()
        self._furthest = max(island.counters.generation for island in self.islands.values())
        for island in self.islands.values() if plan.meetings else ():
            plan.census.report_again(island, estate.census, self.office)
        for island in self.islands.values():
            island.clock = lambda: estate.seconds + team.now()
        if self.archivist:
            self.archivist.start_clock(team.now, self._furthest)

    def serve(self) -> bool:
        """Do all that can be done without evaluating. Says whether there was anything."""
        if self.is_finished:
            return False
        # First, since the signal may also have killed an evaluation, which is then no failure.
        if reason := self.alarm.reason():
            self.council.halt(reason)
        is_busy = self._guarded(self._receive) | self._guarded(self._step)
        if self.council.halted:
            for index in list(self._lives):
                self._retire(self.islands[index])
        if self.archivist:
            is_busy |= self._guarded(self._archive)
        if self.council.halted in PAUSES:
            self.alarm.signals.note_ending()
            if is_busy:
                self.alarm.signals.note_headway()
        if self.council.is_over:
            self.team.dismiss()
            self.is_finished = True
        elif self.has_pulse and not self.council.is_quiet:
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
        self.council.halt(FAILED)
        return True

    def _receive(self) -> bool:
        has_come = False
        while not self.council.is_over and (arrival := self.post.receive()):
            has_come = True
            self.handlers[arrival[1].kind](*arrival)
        return has_come

    def _step(self) -> bool:
        if self.council.halted:
            return False
        self._collect()
        is_busy = bool(self._ready)
        if is_busy:
            self._resume(*self._ready.popleft())
            self._collect()
        return is_busy

    def _archive(self) -> bool:
        assert self.archivist
        is_busy = self.archivist.step(self.cut, self._furthest, is_last=self.council.is_quiet)
        self.alarm.checkpoint_seconds = self.archivist.seconds
        if self.archivist.result:
            self.on_result(self.archivist.result)
            self.council.close()
        return is_busy

    def _collect(self) -> None:
        for island, scores in self.scheduler.step():
            self._ready.append((island.index, scores))
        if self.council.has_news or self.office.stirred:
            everyone = self.council.has_news
            stirred = list(self._waiting if everyone else self._waiting & self.office.stirred)
            self._ready.extend((index, None) for index in stirred)
            self._waiting.difference_update(stirred)
        self.council.has_news = False
        self.office.stirred.clear()

    def _resume(self, index: int, scores: Scores | None) -> None:
        """Let an island run until it has to wait, or has had its turn."""
        island, send, add = self.islands[index], self._lives[index].send, self.scheduler.add
        end_of_turn = perf_counter() + _TURN
        try:
            while (batch := send(scores)) is not None:
                if self.council.halted or (scores := add(island, batch)) is None:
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
        self.scheduler.bring_up_to_date(island)
        self.scheduler.drop(island)
        if self.plan.census.lag is None:
            if island.reason in ("target", "callback"):
                self.council.halt(island.reason)  # nobody would wait for the census to say so
        elif not self.council.halted:
            self.office.take_leave(island.index)
        self.council.retire(island.index, island.standing)

    def _take_pictures(self, serial: int) -> tuple[dict[int, Arrays], Account]:
        for island in self.islands.values():
            self.scheduler.bring_up_to_date(island)
        self._guarded(lambda: self.records.turn_to(serial, self.islands.values()))
        reasons = [island.reason for island in self.islands.values()]
        account = Account(reasons, self.council.halted, self.error, astuple(self.scheduler.tally))
        return {index: snapshot(island) for index, island in self.islands.items()}, account
