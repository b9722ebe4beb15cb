"""An island's logs of history, migrations, failures and timing. Each has a bounded size."""

from collections import Counter, deque
from typing import Any

import numpy as np

from pga.core.arrays import Array, Arrays
from pga.core.failure import Failure

HISTORY_ROWS = 512
MIGRATION_ROWS = 1024
FAILURE_ROWS = 100
DURATIONS = 256
TIMELINE_ROWS = 20_000
_MESSAGE_BYTES = 2000

MIGRATIONS = np.dtype(
    [("generation", "i8"), ("source", "i8"), ("arrived", "i8"), ("accepted", "i8")]
)
FLOWS = np.dtype([("source", "i8"), ("arrived", "i8"), ("accepted", "i8")])

TIMELINE = np.dtype(
    [
        ("rank", "i8"),
        ("generation", "i8"),
        ("evaluations", "i8"),
        ("start", "f8"),
        ("end", "f8"),
        ("speculative", "i1"),
        ("wasted", "i1"),
    ]
)

HistoryRow = tuple[int, int, Any, Any, Any, float, float, float]


class History:
    """Statistics of evenly spaced generations. When full, it drops every other row.

    `shape` is the shape of one individual's fitness.
    """

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.columns: list[Any] = [
            *((name, "i8") for name in ("generation", "evaluations")),
            *((name, "f8", shape) for name in ("best", "mean", "spread")),
            *((name, "f8") for name in ("violation", "diversity", "seconds")),
        ]
        self.rows: list[HistoryRow] = []
        self.stride = 1

    def add(self, row: HistoryRow) -> None:
        self.rows.append(row)
        if len(self.rows) == HISTORY_ROWS:
            del self.rows[1::2]
            self.stride *= 2

    def to_array(self, latest: HistoryRow | None) -> Array:
        """Return the rows, ending with `latest` whether or not it falls on the spacing."""
        ending = [latest] if latest and latest[0] % self.stride else []
        return np.array(self.rows + ending, self.columns)

    def restore(self, rows: Array, stride: int) -> None:
        self.rows, self.stride = rows[rows["generation"] % stride == 0].tolist(), stride


class MigrationLog:
    """The latest arrivals one by one, and the totals of all of them for each source."""

    def __init__(self) -> None:
        self.latest: deque[tuple[int, int, int, int]] = deque(maxlen=MIGRATION_ROWS)
        self.arrived: Counter[int] = Counter()
        self.accepted: Counter[int] = Counter()

    def add(self, generation: int, source: int, arrived: int, accepted: int) -> None:
        self.latest.append((generation, source, arrived, accepted))
        self.arrived[source] += arrived
        self.accepted[source] += accepted

    def to_arrays(self) -> Arrays:
        flows = [(each, self.arrived[each], self.accepted[each]) for each in sorted(self.arrived)]
        return {
            "migrations": np.array(list(self.latest), MIGRATIONS),
            "flows": np.array(flows, FLOWS),
        }

    def restore(self, arrays: Arrays) -> None:
        self.latest.extend(arrays["migrations"].tolist())
        for source, arrived, accepted in arrays["flows"].tolist():
            self.arrived[source], self.accepted[source] = arrived, accepted


class FailureLog:
    """The first failures in full, and the count of all of them by cause."""

    def __init__(self) -> None:
        self.first: list[tuple[int, int, bytes, bytes]] = []
        self.genomes: list[Array] = []
        self.causes: Counter[str] = Counter()
        self.latest = ""

    def __str__(self) -> str:
        causes = ", ".join(f"{count} {cause}" for cause, count in self.causes.most_common())
        return f"Failures so far: {causes}. The latest:\n{self.latest}"

    def add(self, generation: int, failure: Failure, genome: Array) -> None:
        self.causes[failure.cause] += 1
        self.latest = failure.message
        if len(self.first) < FAILURE_ROWS:
            message = failure.message.encode(errors="replace")[-_MESSAGE_BYTES:]
            self.first.append((generation, failure.slot, failure.cause.encode(), message))
            self.genomes.append(genome.copy())

    def to_arrays(self) -> Arrays:
        if not self.causes:
            return {}
        text = f"S{max(len(row[3]) for row in self.first) or 1}"
        columns = [("generation", "i8"), ("slot", "i8"), ("cause", "S16"), ("message", text)]
        return {
            "first": np.array(self.first, columns),
            "genomes": np.array(self.genomes),
            "causes": np.array(sorted(self.causes.items()), [("cause", "S16"), ("count", "i8")]),
        }

    def restore(self, arrays: Arrays) -> None:
        if arrays:
            self.first, self.genomes = arrays["first"].tolist(), list(arrays["genomes"])
            self.causes.update({cause.decode(): n for cause, n in arrays["causes"].tolist()})


class Timing:
    """How long the latest evaluations took and, on request, when and where the first ones ran."""

    def __init__(self, has_timeline: bool = False) -> None:
        self.has_timeline = has_timeline
        self.durations: deque[float] = deque(maxlen=DURATIONS)
        self.timeline: list[list[float]] = []

    def add(self, *row: float) -> list[float]:
        """Add a row of `TIMELINE`, if there is room. Its last column may be changed later."""
        columns = list(row)
        if self.has_timeline and len(self.timeline) < TIMELINE_ROWS:
            self.timeline.append(columns)
        return columns

    def to_arrays(self) -> Arrays:
        timeline = np.array(list(map(tuple, self.timeline)), TIMELINE)
        return {
            "durations": np.array(self.durations),
            **({"timeline": timeline} if self.timeline else {}),
        }

    def restore(self, arrays: Arrays) -> None:
        self.durations.extend(arrays["durations"].tolist())
        self.timeline = list(map(list, arrays["timeline"].tolist())) if "timeline" in arrays else []
