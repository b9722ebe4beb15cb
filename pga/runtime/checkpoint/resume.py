"""Reading a stored run for a resume, and checking what the resume changes."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from pga.cluster.world import World
from pga.core.arrays import Array
from pga.core.errors import InputError, InputFault
from pga.core.version import VERSION
from pga.experiment.choice import LaunchChoice, stored_choice
from pga.experiment.experiment import Experiment
from pga.experiment.file import experiment_from
from pga.experiment.layout import RESUME_RULE
from pga.experiment.plan import Plan
from pga.results.summary import ResourceUsage
from pga.scheduling.settings import Parallel
from pga.settings.base import as_table, differences, leaves
from pga.settings.references import is_placeholder
from pga.settings.types import shown
from pga.storage.files import RunFiles

if TYPE_CHECKING:
    from pga.storage.run_file import Reader

# Among the sources, the name of all code that was passed from Python.
_PASSED = "<objective>"
# So many of each island's latest tasks tell how long an evaluation takes.
_DURATIONS = 16
# The keys of [problem] that a resume may change: those that cannot alter a value, and those that
# say how a program is run, which might.
_HANDLING = (
    *("on_error", "retries", "timeout", "isolate", "renew_after", "failure_limit"),
    *("scratch", "keep_failed", "keep_best", "cache"),
)
_PROGRAM = ("command", "environment", "files", "template", "input", "result", "outputs")
_KEEPS_ITS_VALUE = "keeps its value; if that is now wrong, start anew with --overwrite."


@dataclass(frozen=True)
class StoredRun:
    """Everything that a resume needs from a run file, except the islands."""

    #: The run file, or the checkpoint before it.
    path: Path
    settings: dict[str, Any]
    origin: dict[str, Any]
    version: str
    graphs: list[Array]
    serial: int
    resource_usage: ResourceUsage
    status: str
    #: The earliest census that any island has still to take part in.
    census: int
    evaluations: int
    #: How long an evaluation took lately; None if none has finished.
    evaluation_seconds: float | None
    #: The time of all evaluations. `resource_usage` lacks that of those from a killed launch's
    #: journal.
    total_seconds: float

    @classmethod
    def read(cls, file: "Reader") -> "StoredRun":
        """Read the run, and every island too, so that damage shows before anything is started."""
        from pga.storage.table.reading import manifest_of

        settings, checkpoint = file.document("settings"), file.document("checkpoint")
        summary, usage = file.document("summary"), ResourceUsage.from_json(checkpoint)
        censuses, durations = [], []
        if "prior" in settings:
            file.group("prior")
        for index in range(settings["islands"]):
            arrays = file.group(f"islands/{index}")
            censuses.append(int(schedule[-1, 0]) if len(schedule := arrays["appointments"]) else 0)
            durations += arrays["timing/durations"][-_DURATIONS:].tolist()
        # Generations that a master evaluates all at once are not timed task by task.
        evaluations = summary["evaluations"]
        total_seconds = max(usage.time_usage.useful, manifest_of(file).seconds)
        mean = total_seconds / evaluations if evaluations else None
        return cls(
            file.path,
            settings,
            file.document("origin"),
            file.document("versions")["pga"],
            [graph for _, graph in sorted(file.group("topology").items())],
            checkpoint["serial"],
            usage,
            summary["status"],
            min(censuses),
            evaluations,
            median(durations) if durations else mean,
            total_seconds,
        )

    @classmethod
    def if_readable(cls, path: Path) -> "StoredRun | None":
        """Read a run file for the sake of advice. One that is missing or unreadable gives None."""
        from pga.storage.run_file import read_last_intact

        with suppress(InputError):
            return read_last_intact(RunFiles.of(path), cls.read, quietly=True)
        return None

    @property
    def launches(self) -> int:
        return self.resource_usage.launches

    @property
    def budget(self) -> int | None:
        return self.origin["budget"]

    @property
    def choice(self) -> LaunchChoice | None:
        return stored_choice(self.origin)

    def changed_keys(self, experiment: Experiment) -> list[str]:
        """Return the keys that a resume may not change, but that a resolved experiment does."""
        keys = differences(self.settings, experiment.to_table())
        return [key for key in keys if not _may_change(key)]

    def has_finished(self, plan: Plan) -> bool:
        """Tell whether the run has finished under the same stop conditions as the plan's."""
        changed = differences(self.settings["stop"], plan.experiment.stop.to_table())
        return self.status == "finished" and set(changed) <= {"walltime"}

    def has_other_objective(self, plan: Plan) -> bool:
        """Tell whether the objective's code, or how it is run, has changed since the run began."""
        before, now = self.settings["problem"], plan.experiment.problem.to_table()
        sources = self.origin["sources"]
        return (
            self.origin.get("objective_changed", False)
            or any(before.get(key) != now.get(key) for key in ("objective", *_PROGRAM))
            or any(sources.get(name, code) != code for name, code in sources_of(plan).items())
        )

    def check(self, plan: Plan) -> list[str]:
        """Refuse a plan that is another experiment. Returns warnings for the user."""
        now, before = plan.experiment.to_table(), self.settings
        if (
            plan.experiment.parallel.is_asynchronous
            != Parallel(**before["parallel"]).is_asynchronous
        ):
            raise InputError(
                f'cannot change from "{before["parallel"]["mode"]}" on a resume: the asynchronous '
                "modes run another algorithm than the others.",
                "parallel.mode",
            )
        faults, warnings = [], []
        keys = self.changed_keys(plan.experiment)
        # A stored genome has its genes in the order of the parameters.
        old, new = (list(each["space"].get("parameters", ())) for each in (before, now))
        if old != new and set(old) == set(new):
            cause = f"were in the order {', '.join(old)}, which a resume must keep."
            faults.append(InputFault("space.parameters", cause))
        kinds = {key for key in keys if key.endswith(".kind")}
        for key in keys:
            # Another kind of a component has other keys too, which says nothing more.
            is_other_kind = any(key.startswith(kind.removesuffix("kind")) for kind in kinds - {key})
            if is_other_kind:
                continue
            old, new = _at(before, key), _at(now, key)
            change = f"was {_quoted(old)} and is now {_quoted(new)}"
            if old and new and (is_placeholder(old) or is_placeholder(new)):
                warnings.append(f"{key} {change}. If that is other code, so is the result.")
            else:
                faults.append(InputFault(key, f"{change}. {RESUME_RULE}"))
        if faults:
            raise InputError(faults)
        warnings += [
            f"problem.{key} has changed. What the program has evaluated {_KEEPS_ITS_VALUE}"
            for key in _PROGRAM
            if before["problem"].get(key) != now["problem"].get(key)
        ]
        for name, digest in sources_of(plan).items():
            if self.origin["sources"].get(name, digest) != digest:
                warnings.append(
                    f"{name} has changed since the run began. What the old code evaluated "
                    + _KEEPS_ITS_VALUE
                )
        if self.version != VERSION:
            warnings.append(f"The run was written by pga {self.version}; the result may differ.")
        return warnings


def _may_change(key: str) -> bool:
    """Tell whether a resume may change a dotted key."""
    table, *inner = key.split(".")
    if table == "problem":
        return inner[0] in (*_HANDLING, *_PROGRAM)
    return table in ("stop", "parallel", "checkpoint")


def origin_of(plan: Plan, output: Path) -> dict[str, Any]:
    """Describe how the run began: its folder, its objective's code, its budget and any choice."""
    folder, choice = plan.experiment.problem.folder.resolve(), plan.layout.choice
    return {
        "folder": str(folder),
        "relative_folder": os.path.relpath(folder, output.resolve().parent),
        "sources": sources_of(plan),
        "budget": plan.layout.budget,
        **({"choice": choice._asdict()} if choice else {}),
    }


def sources_of(plan: Plan) -> dict[str, str]:
    """Hash each file or function that the objective is made of."""
    digests = {}
    for source in plan.objective.caller.sources:
        with suppress(OSError, TypeError):  # code that was typed in, or written in C
            if isinstance(source, Path):
                with source.open("rb") as file:
                    digests[source.name] = hashlib.file_digest(file, "sha256").hexdigest()
            else:
                code = inspect.getsource(getattr(source, "py_func", source))
                code = digests.get(_PASSED, "") + code  # constraints add theirs
                digests[_PASSED] = hashlib.sha256(code.encode()).hexdigest()
    return digests


def describe_stored(path: Path, overrides: Iterable[str], world: World) -> Callable[[], Experiment]:
    """Return a function that gives the experiment in a run file. Every rank calls this."""

    def read() -> list[Any]:
        from pga.storage.run_file import read_last_intact

        def documents(file: "Reader") -> list[Any]:
            settings = file.document("settings")
            # Format 1 says false where the user said nothing.
            if file.version == 1 and not settings["checkpoint"].get("keep_evaluations"):
                settings["checkpoint"].pop("keep_evaluations", None)
            return [settings, file.document("origin")]

        return read_last_intact(RunFiles.of(path), documents, quietly=True)

    settings, origin = world.run_on_root(read)
    return lambda: _experiment_of(settings, origin, path, overrides)


def _experiment_of(
    settings: dict[str, Any], origin: dict[str, Any], path: Path, overrides: Iterable[str]
) -> Experiment:
    passed = (key for key, value in leaves(settings) if is_placeholder(value))
    # A program's pattern, such as "<a:b>(.*)</a:b>", can look like a placeholder.
    if key := next((k for k in passed if "topology" not in k and not k.endswith(".pattern")), None):
        raise InputError(
            "was passed from Python, so the file cannot name it. Resume by running that script "
            "with resume=True.",
            key,
        )
    # The folder may have been moved with the run file, or the run file alone.
    beside, absolute = path.resolve().parent / origin["relative_folder"], Path(origin["folder"])
    is_left = absolute.is_dir() and not any((beside / name).exists() for name in origin["sources"])
    return experiment_from(settings, absolute if is_left else beside, overrides)


def _at(table: Any, key: str) -> Any:
    """Look up a dotted key in nested tables."""
    for step in key.split("."):
        table = (as_table(table) or {}).get(step)
    return table


def _quoted(value: Any) -> str:
    return "left out" if value is None else shown(value)
