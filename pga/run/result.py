"""What a run gives back, and what `load` reads from its file."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pga.core.arrays import Array, Arrays
from pga.core.errors import PAUSED_STATUS, InputError
from pga.islands.records import HISTORY, MIGRATIONS
from pga.storage.files import RunFiles
from pga.storage.journal import read_records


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
    #: The best genome ever evaluated, and its value. None and NaN if no evaluation succeeded.
    x: Array | None
    fitness: float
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
    #: far), mean and spread (of the population's fitness).
    history: Array = field(repr=False)
    #: A row for each recorded arrival: island, generation, source, arrived, accepted.
    migrations: Array = field(repr=False)
    #: The experiment, with every default filled in.
    settings: dict[str, Any] = field(repr=False)

    @property
    def exit_status(self) -> int:
        return {"failed": 1, "paused": PAUSED_STATUS}.get(self.status, 0)

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        summary = {name: getattr(self, name) for name in _SUMMARY}
        fitness = None if math.isnan(self.fitness) else self.fitness
        return summary | {
            "best": {"fitness": fitness, "x": None if self.x is None else self.x.tolist()}
        }

    @classmethod
    def from_json(cls, summary: dict[str, Any], tables: "Tables", settings: Any) -> "Result":
        x, fitness = summary["best"]["x"], summary["best"]["fitness"]
        return cls(
            **{name: summary[name] for name in _SUMMARY},
            x=None if x is None else np.array(x),
            fitness=math.nan if fitness is None else fitness,
            history=np.concatenate(tables.history),
            migrations=np.concatenate(tables.migrations),
            settings=settings,
        )


_SUMMARY = (
    *("status", "reason", "seed", "islands", "ranks", "generations", "evaluations", "failed"),
    *("failures", "fingerprint", "seconds", "utilisation", "error"),
    *("waste", "idle", "wasted_evaluations", "hit_rate"),
)


class Tables:
    """The islands' records, stacked."""

    def __init__(self) -> None:
        # Times stay in the file: they are the one column that would differ between equal runs.
        self.history = [_labelled(0, np.empty(0, HISTORY))]
        self.migrations = [_labelled(0, np.empty(0, MIGRATIONS))]

    def add(self, island: int, arrays: Arrays) -> None:
        self.history.append(_labelled(island, arrays["history"]))
        self.migrations.append(_labelled(island, arrays["migrations"]))


def _labelled(island: int, rows: Array) -> Array:
    columns = [column for column in rows.dtype.descr if column[0] != "seconds"]
    table = np.empty(len(rows), [("island", "i8"), *columns])
    table["island"] = island
    for column in columns:
        table[column[0]] = rows[column[0]]
    return table


def load(path: str | os.PathLike[str]) -> Result:
    """The result in a run file. This runs none of the code that the file names."""
    from pga.storage.lease import is_held
    from pga.storage.run_file import Reader, read_last_whole

    def read(file: Reader) -> Result:
        summary, tables = file.document("summary"), Tables()
        if summary["status"] == "running" and not (was_held or is_held(files)):
            summary |= {"status": "paused", "reason": "killed"}
        for island in range(summary["islands"]):
            tables.add(island, file.group(f"islands/{island}"))
        return Result.from_json(summary, tables, file.document("settings"))

    files = RunFiles.of(Path(path))
    was_held = is_held(files)  # the job may end, in good order, just after the file is opened
    return read_last_whole(files, read)


def load_evaluations(path: str | os.PathLike[str]) -> Array:
    """A row for each evaluation of a run with `checkpoint.keep_evaluations`.

    The columns are island, generation, slot, fitness (NaN for a failure), seconds and x.
    """
    settings, folder = load(path).settings, RunFiles.of(Path(path)).evaluations
    sign = -1.0 if settings["problem"]["direction"] == "maximize" else 1.0
    rows, genes = {}, None
    for record in read_records(folder):
        genes, seconds = record.genomes, record.seconds / len(record.slots)
        for slot, genome, fitness in zip(record.slots, genes, record.fitness, strict=True):
            # What a kill made the run repeat is there twice.
            row = record.island, record.generation, slot, sign * fitness, seconds, genome
            rows[record.island, record.key, slot, genome.tobytes()] = row
    if genes is None:
        raise InputError(
            f"{path}: has no evaluations. Run it with checkpoint.keep_evaluations = true."
        )
    columns = [(name, "i8") for name in ("island", "generation", "slot")]
    columns += [("fitness", "f8"), ("seconds", "f8")]
    dtype = [*columns, ("x", "f8" if genes.dtype.kind == "f" else "i8", genes.shape[1:])]
    return np.array(sorted(rows.values(), key=lambda row: row[:3]), dtype)
