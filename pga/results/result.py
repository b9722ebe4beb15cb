"""What a run gives back, and what `load` reads from its file."""

import copy
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pga.core.arrays import Array, Arrays
from pga.core.errors import PAUSED_STATUS
from pga.results.formatting import as_html, as_text, digest
from pga.results.front import Front
from pga.results.tables import ResultTables
from pga.spaces.registry import space_from
from pga.storage.files import RunFiles


@dataclass(frozen=True, eq=False)
class Result:
    #: "finished", "paused", "failed" or, of a run that was loaded, "running".
    status: str
    #: A key of [stop] or "callback" for a finished run; for a paused one "walltime", "signal",
    #: "interrupt", "terminated", "stop-file" or "killed"; "failed"; None while it runs.
    reason: str | None
    seed: int
    islands: int
    ranks: int
    #: Of the island that got furthest.
    generations: int
    evaluations: int
    #: The evaluations that failed, in all and by cause.
    failed: int
    failures: dict[str, int]
    #: The best genome ever evaluated, and its value: None and NaN if no evaluation succeeded. With
    #: several objectives, the member of the front that is nearest to the ideal, and its values.
    x: Any
    fitness: Any
    #: Whether `x` meets the constraints. If not, it is the one that violates them least, by
    #: `violation`, and has no fitness.
    feasible: bool
    violation: float
    #: With several objectives, the feasible individuals of all islands that none dominates.
    front: Front | None = field(repr=False)
    #: SHA-256 of every island's final genomes and fitness, in island order.
    fingerprint: str
    #: Over all launches, less their start-up.
    seconds: float
    #: Three shares of evaluators × seconds: evaluations that the run used, those that it did not
    #: use, and all the rest.
    utilisation: float
    waste: float
    idle: float
    #: Evaluations that were begun ahead of the run and that it did not use. `evaluations` has none.
    wasted_evaluations: int
    #: The share of speculative evaluations that the run used; None if there were none.
    hit_rate: float | None
    #: What ended a failed run.
    error: str | None
    #: A row for each island and recorded generation: island, generation, evaluations, best (so
    #: far), mean and spread (of the population's fitness), violation (of the best) and diversity.
    history: Array = field(repr=False)
    #: For each row of `history`, the seconds of running by then.
    history_seconds: Array = field(repr=False)
    #: A row for each recorded arrival: island, generation, source, arrived, accepted.
    migrations: Array = field(repr=False)
    #: The totals of all arrivals: island, source, arrived, accepted.
    flows: Array = field(repr=False)
    #: With `parallel.timeline`, a row for each task: island, rank, generation, evaluations, start,
    #: end, speculative, wasted.
    timeline: Array = field(repr=False)
    #: Each island's first failures: island, generation, slot, cause, message.
    first_failures: Array = field(repr=False)
    #: The x and y of a tour's cities, if the problem's file has them.
    places: Array | None = field(repr=False)
    #: The experiment, with every default filled in.
    settings: dict[str, Any] = field(repr=False)
    _summary: dict[str, Any] = field(repr=False)

    @property
    def exit_status(self) -> int:
        return {"failed": 1, "paused": PAUSED_STATUS}.get(self.status, 0)

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return copy.deepcopy(self._summary)

    def __str__(self) -> str:
        return as_text(digest(self._summary, self.settings))

    def _repr_html_(self) -> str:
        return as_html(digest(self._summary, self.settings))

    @classmethod
    def from_json(
        cls, summary: dict[str, Any], tables: ResultTables, settings: Any, problem: Arrays
    ) -> "Result":
        best, objectives, front = summary["best"], settings["problem"]["objectives"], None
        fitness = (
            np.full(objectives, np.nan) if best["fitness"] is None else np.ravel(best["fitness"])
        )
        if (members := summary.get("front")) is not None:
            values = np.reshape([each["fitness"] for each in members], (-1, objectives))
            points = _points([each["x"] for each in members], settings)
            direction = settings["problem"]["direction"]
            front = Front(values, points, direction)
        return cls(
            **{name: summary[name] for name in _SUMMARY},
            x=None if best["x"] is None else _points([best["x"]], settings)[0],
            fitness=fitness if objectives > 1 else fitness.item(),
            feasible=best["feasible"],
            violation=math.nan if best["violation"] is None else best["violation"],
            front=front,
            _summary=summary,
            **tables.stacked(),
            places=problem.get("places"),
            settings=settings,
        )


def _points(plains: list[Any], settings: dict[str, Any]) -> Any:
    """Genomes as the objective saw them."""
    space = space_from(settings["space"])
    if space.is_vector:
        return np.array(plains).reshape(-1, space.width)
    return list(space.points(space.encode(plains)))


_SUMMARY = (
    *("status", "reason", "seed", "islands", "ranks", "generations", "evaluations", "failed"),
    *("failures", "fingerprint", "seconds", "utilisation", "error"),
    *("waste", "idle", "wasted_evaluations", "hit_rate"),
)


def load(path: str | os.PathLike[str]) -> Result:
    """The result in a run file. This runs none of the code that the file names."""
    from pga.storage.lease import is_held
    from pga.storage.run_file import Reader, read_last_whole

    def read(file: Reader) -> Result:
        summary, tables = file.document("summary"), ResultTables()
        if summary["status"] == "running" and not (was_held or is_held(files)):
            summary |= {"status": "paused", "reason": "killed"}
        for island in range(summary["islands"]):
            tables.add(island, file.group(f"islands/{island}"))
        return Result.from_json(summary, tables, file.document("settings"), file.group("problem"))

    files = RunFiles.of(Path(path))
    was_held = is_held(files)  # the job may end, in good order, just after the file is opened
    return read_last_whole(files, read)
