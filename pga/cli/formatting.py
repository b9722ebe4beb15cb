"""Results as text for people."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pga.core.formatting import counted, duration, figures
from pga.results.formatting import as_text, digest

if TYPE_CHECKING:
    from pga.results.result import Result
    from pga.sizing.check import CheckReport

_MASTERS_SHOWN = 8


def result_text(result: "Result", path: Path | str) -> str:
    rows = digest(result.to_json(), result.settings, path)
    return as_text(rows) + (f"\n\n{result.error}" if result.error else "")


def checkup_text(checkup: "CheckReport", path: Path) -> str:
    rows = [
        ("experiment", f"{path} is valid"),
        ("MPI", checkup.mpi or "none found, so only one process can run"),
        (
            "placement",
            f"{checkup.algorithm} on {counted(checkup.islands, 'island')} and "
            f"{counted(checkup.ranks, 'rank')}",
        ),
    ]
    for team in checkup.placement[:_MASTERS_SHOWN]:
        workers = f"; {_listed(team['workers'], 'worker')}" if team["workers"] else ""
        rows.append(("", f"rank {team['master']}: {_listed(team['islands'], 'island')}{workers}"))
    if (hidden := len(checkup.placement) - _MASTERS_SHOWN) > 0:
        rows.append(("", f"and {counted(hidden, 'more master')}"))
    value = "no value" if checkup.value is None else f"the value {figures(checkup.value, 6)}"
    expected = checkup.expected_seconds
    rows += [
        ("memory", f"{_size(checkup.memory_needed)} of {_size(checkup.memory_available)}"),
        ("evaluation", f"{duration(checkup.evaluation_seconds)}; a random genome gave {value}"),
        ("run time", "unknown" if expected is None else f"about {duration(expected)}"),
        ("workers", f"up to {checkup.useful_workers} for each master would be useful"),
        *(("note", advice) for advice in checkup.advice),
    ]
    return as_text(rows)


def columns_text(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _listed(numbers: Sequence[int], noun: str) -> str:
    if len(numbers) > 2 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"{noun}s {numbers[0]} to {numbers[-1]}"
    return f"{noun}{'s' * (len(numbers) != 1)} {', '.join(map(str, numbers))}"


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{max(size / 2**20, 0.1):,.1f} MiB"
