"""The start of a launch: its files, its plan, and what each master begins with."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pga.cluster.message import Transport
from pga.cluster.world import World
from pga.core.errors import InputError, RunError
from pga.experiment.advice import log_advice
from pga.experiment.checkpoint_settings import Checkpoint
from pga.experiment.experiment import Experiment
from pga.experiment.plan import Plan, agree_on_experiment, agree_on_plan
from pga.io.progress_log import log
from pga.problems.external.scratch import discard_kept
from pga.results.summary import ResourceUsage
from pga.runtime.checkpoint.checkpointer import Checkpointer, versions
from pga.runtime.checkpoint.journals import Journals
from pga.runtime.checkpoint.restore import hand_over
from pga.runtime.checkpoint.resume import StoredRun, origin_of
from pga.runtime.master import MasterState
from pga.storage.files import RunFiles, may_be_run_file

if TYPE_CHECKING:
    from pga.storage.store import Store


@dataclass(frozen=True)
class Output:
    path: Path
    #: What to do with a run that is there already. "continue" takes its graph as it is stored.
    existing: Literal["refuse", "overwrite", "resume", "continue"] = "refuse"

    @classmethod
    def of(cls, path: Path, resume: bool | None, overwrite: bool | None) -> "Output":
        if resume and overwrite:
            raise InputError("A run can be resumed or overwritten, but not both.")
        return cls(path, "resume" if resume else "overwrite" if overwrite else "refuse")


class Startup:
    """Every rank makes one. Nothing that was on the disk changes until `master_state` is called."""

    def __init__(
        self,
        describe: Callable[[], Experiment],
        world: World,
        output: Output | None,
        stack: ExitStack,
    ) -> None:
        self.world, self.stack = world, stack
        experiment = agree_on_experiment(describe, world)
        output = world.bcast(output)
        #: Only rank 0 has one.
        self.store: Store | None = None
        self.files: RunFiles | None = None
        self.stored: StoredRun | None = None
        self.token = ""
        if output:
            self.files, self.token, self.stored = world.run_on_root(lambda: self._open(output))
        elif experiment.checkpoint != Checkpoint() or experiment.parallel.timeline:
            key = "parallel.timeline" if experiment.parallel.timeline else "checkpoint"
            raise world.agreed(InputError("needs an output file.", key))
        path = self.files.path if self.files else None
        is_trusted = output is not None and output.existing == "continue"
        self.plan: Plan = agree_on_plan(experiment, world, None, path, self.stored, is_trusted)
        if self.plan.experiment.parallel.surrogate == "oracle":
            cause = '"oracle" looks at the answer, so only `pga simulate` has it.'
            raise world.agreed(InputError(cause, "parallel.surrogate"))
        if stored := self.stored:
            self._warnings = world.run_on_root(lambda: stored.check(self.plan))

    def master_state(self) -> MasterState | None:
        """What this rank begins with, if it is a master."""
        world, plan, stored = self.world, self.plan, self.stored
        checkpointer = world.run_on_all(lambda: self._begin() if world.rank == 0 else None)
        master_state = None
        if world.rank in plan.placement.masters:
            master_state = new_master_state(
                plan, world.rank, self.files, self.token, stored, checkpointer
            )
            self.stack.callback(master_state.records.close)
            if stored and self.files:
                hand_over(
                    plan,
                    stored,
                    self.files.journal,
                    world,
                    master_state.islands,
                    master_state.records.cache,
                )
        if stored:
            world.barrier()  # or a letter could overtake the island that it is for
        return master_state

    def _open(self, output: Output) -> tuple[RunFiles, str, StoredRun | None]:
        from pga.storage.run_file import read_last_whole

        files = RunFiles.of(output.path)
        self.store = open_store(output.path, output.existing)
        self.stack.callback(self.store.close)
        is_resumed = output.existing in ("resume", "continue") and files.path.exists()
        stored = read_last_whole(files, StoredRun.read) if is_resumed else None
        return self.store.files, self.store.lease.token, stored

    def _begin(self) -> Checkpointer:
        checkpointer = begin(self.plan, self.world, self.store, self.stored, self.world.library)
        log.info("%s%s", "Resuming " * bool(self.stored), self.plan)
        log_advice(self.plan)
        if self.stored and self.stored.has_finished(self.plan):
            log.info("Note: It has finished already. To go on, change [stop], as with --set.")
        for warning in self._warnings if self.stored else ():
            log.warning("Warning: %s", warning)
        return checkpointer


def open_store(path: Path, existing: str) -> "Store":
    from pga.storage.store import Store

    files = RunFiles.of(path)
    try:
        is_there, has_orphans = path.is_file(), files.evaluations.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    if is_there and existing in ("refuse", "overwrite") and not may_be_run_file(path):
        raise InputError(f"{path}: exists, and is no run file, so it is never replaced.")
    if is_there and existing == "refuse":
        raise InputError(
            f"{path}: exists already. Continue it with --resume, replace it with --overwrite "
            "(resume=True or overwrite=True in Python), or name another file."
        )
    if has_orphans and not is_there and existing != "overwrite":
        raise InputError(
            f"{files.evaluations}: holds another run's evaluations. Move it to where that run's "
            "file is, or let --overwrite delete it."
        )
    return Store(files)


def begin(
    plan: Plan,
    transport: Transport,
    store: "Store | None",
    stored: StoredRun | None,
    mpi: str | None,
) -> Checkpointer:
    """Rank 0 makes the files ready for this launch."""
    if store is None:
        return Checkpointer(plan, transport, None, {}, ResourceUsage())
    origin = origin_of(plan, store.files.path)
    if stored:  # so that a later resume is still warned of a change
        origin["sources"] = stored.origin["sources"]
    documents = {"versions": versions(mpi), "origin": origin}
    checkpointer = Checkpointer(
        plan, transport, store, documents, stored.resource_usage if stored else ResourceUsage()
    )
    try:
        store.begin(stored.path if stored else None)
        if not stored:
            discard_kept(plan.layout.failed)
            checkpointer.write_first()
    except RunError as error:
        raise InputError(str(error)) from None  # nothing has been started
    return checkpointer


def new_master_state(
    plan: Plan,
    rank: int,
    files: RunFiles | None,
    token: str,
    stored: StoredRun | None,
    checkpointer: Checkpointer | None,
) -> MasterState:
    """A master's estate with new islands. Those of a stored run are then handed over into it."""
    islands = {index: plan.new_island(index) for index in plan.placement.islands_of(rank)}
    serial = stored.serial if stored else 0
    census = max(0, stored.census - (plan.census.lag or 0)) if stored else 0
    records = Journals(plan, files, f"{token}-{rank}", serial)
    return MasterState(
        islands,
        records,
        serial,
        census,
        stored.resource_usage.seconds if stored else 0.0,
        checkpointer,
    )
