"""A master rank: it hosts islands, and connects them to their pool and to the other masters."""

from collections import deque
from collections.abc import Callable
from functools import partial
from time import perf_counter

from pga.cluster.message import Message, Post
from pga.cluster.tree import Tree
from pga.core.errors import PgaError, users_traceback
from pga.core.population import Population
from pga.islands.island import Island, Scores
from pga.islands.mail import Letter, Standing
from pga.pools.team import Team
from pga.run.council import Council
from pga.run.loop import evolve
from pga.run.plan import Plan
from pga.scheduling.scheduler import Scheduler

FAILED = "failed"
# Seconds for which an island with a cheap objective runs before the master looks up.
_TURN = 1e-3


class Master:
    """Nothing in here blocks, so that any number of masters can also be stepped in one process."""

    def __init__(
        self,
        plan: Plan,
        rank: int,
        post: Post,
        team: Team,
        scheduler: Scheduler,
        observe: Callable[["Master", Island], None],
    ) -> None:
        self.plan, self.rank, self.post = plan, rank, post
        self.team, self.scheduler = team, scheduler
        self.islands = {index: plan.new_island(index) for index in plan.placement.islands_of(rank)}
        tree = Tree(plan.placement.masters, rank)
        self.council = Council(tree, self.islands, plan.census.lag or 0, post)
        self.handlers = self.council.handlers | {
            "letter": self._on_letter,
            "outcome": team.on_outcome,
        }
        #: What went wrong on this rank, if anything did.
        self.error: str | None = None
        self.is_finished = False
        #: What the rank does when its desk is empty, if it finds its own work.
        self.own_work: Callable[[], bool] = bool
        self._lives = {
            index: evolve(island, plan.meetings, plan.referee, self, partial(observe, self))
            for index, island in self.islands.items()
        }
        self._ready: deque[tuple[int, Scores | None]] = deque((i, None) for i in self.islands)
        self._waiting: set[int] = set()

    def serve(self) -> bool:
        """Do all that can be done without evaluating. Says whether there was anything."""
        if self.is_finished:
            return False
        is_busy = False
        try:
            while not self.council.is_over and (arrival := self.post.receive()):
                is_busy = True
                self.handlers[arrival[1].kind](*arrival)
            is_busy |= self._step()
        except (Exception, SystemExit) as error:
            self.fail(error)
        if self.council.halted:
            for index in list(self._lives):
                self._retire(self.islands[index])
        if self.council.is_over:
            self.team.dismiss()
            self.is_finished = True
        return is_busy

    def work(self) -> bool:
        try:
            return self.team.desk.work() or self.own_work()
        except Exception as error:
            self.fail(error)
            return True

    def fail(self, error: BaseException) -> None:
        if isinstance(error, PgaError):
            self.error = self.error or str(error)
        else:
            self.error = self.error or f"Rank {self.rank} failed.\n{users_traceback(error)}"
        self.council.halt(FAILED)

    def keep(self, sender: int, message: Message) -> None:
        """Take in a message that came after the end. Only migrants still matter."""
        if message.kind == "letter":
            self._on_letter(sender, message)

    # What islands see of the rest of the run.

    def send(self, letter: Letter) -> None:
        if letter.target in self.islands:
            self._deliver(letter)
        else:
            arrays = {} if letter.migrants is None else letter.migrants.to_arrays()
            rank = self.plan.placement.rank_of(letter.target)
            self.post.send(rank, Message("letter", letter[:4], arrays))

    def report(self, island: int, number: int, standing: Standing) -> None:
        self.council.report(island, number, standing)

    def census(self, number: int | None) -> Standing | None:
        return self.council.census(number)

    def _step(self) -> bool:
        if self.council.halted:
            return False
        self._collect()
        is_busy = bool(self._ready)
        if is_busy:
            self._resume(*self._ready.popleft())
            self._collect()
        return is_busy

    def _collect(self) -> None:
        for island, scores in self.scheduler.step():
            self._ready.append((island.index, scores))
        if self.council.has_news:
            self.council.has_news = False
            self._ready.extend((index, None) for index in self._waiting)
            self._waiting.clear()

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

    def _retire(self, island: Island) -> None:
        del self._lives[island.index]
        self.scheduler.drop(island)
        if self.plan.census.lag is None:
            if island.reason == "target":
                self.council.halt("target")  # nobody would wait for the census to say so
        elif island.reason != "generations" and not self.council.halted:
            for route in self.plan.routes:
                route.take_leave(island, self)
        self.council.retire(island.index, island.standing)

    def _on_letter(self, _: int, message: Message) -> None:
        migrants = Population.from_arrays(message.arrays) if message.arrays else None
        self._deliver(Letter._make((*message.values, migrants)))

    def _deliver(self, letter: Letter) -> None:
        self.plan.routes[letter.route].deliver(letter, self.islands[letter.target])
        if letter.target in self._waiting:
            self._waiting.remove(letter.target)
            self._ready.append((letter.target, None))
