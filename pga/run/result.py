"""What a run gives back, and what `load` reads from its file."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pga.core.arrays import Array, Arrays
from pga.islands.records import HISTORY, MIGRATIONS


@dataclass(frozen=True, eq=False)
class Result:
    #: "finished" or "failed".
    status: str
    #: What ended the run: a key of [stop], "callback" or "failed".
    reason: str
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
    #: Leaves out start-up.
    seconds: float
    #: Time spent on useful evaluations, over ranks × seconds.
    utilisation: float
    #: What ended a failed run.
    error: str | None
    #: A row for each island and recorded generation: island, generation, evaluations, best (so
    #: far), mean and spread (of the population's fitness).
    history: Array = field(repr=False)
    #: A row for each recorded arrival: island, generation, source, arrived, accepted.
    migrations: Array = field(repr=False)
    #: The experiment, with every default filled in.
    settings: dict[str, Any] = field(repr=False)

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
    from pga.storage.run_file import reading

    with reading(Path(path)) as file:
        summary, tables = file.document("summary"), Tables()
        for island in range(summary["islands"]):
            tables.add(island, file.arrays(f"islands/{island}", "history", "migrations"))
        return Result.from_json(summary, tables, file.document("settings"))
