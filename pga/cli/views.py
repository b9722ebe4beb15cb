"""Results as text for people."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pga.analysis.checkup import Checkup
    from pga.run.result import Result

_GENES_SHOWN = 8
_MASTERS_SHOWN = 8


def result_text(result: "Result", path: Path | str) -> str:
    from pga.run.result import kinds_in

    rows = [
        (
            "run",
            f"{path}: {result.status}"
            + f" ({result.reason})" * bool(result.reason and not result.error),
        )
    ]
    if result.x is not None:
        best = (
            _numbers(result.fitness, 12)
            if result.feasible
            else f"none is feasible; the least violation is {result.violation:.6g}"
        )
        rows += [("best", best), ("x", _genome(result.to_json()["best"]["x"]))]
    if result.front is not None:
        rows.append(
            ("front", f"{_counted(len(result.front.x), 'point')}; the best is their compromise")
        )
    causes = ", ".join(f"{count:,} {cause}" for cause, count in result.failures.items())
    rows += [
        ("algorithm", f"{kinds_in(result.settings['algorithm'])}, seed {result.seed}"),
        ("islands", f"{result.islands} on {_counted(result.ranks, 'rank')}"),
        ("generations", f"{result.generations:,}"),
        ("evaluations", f"{result.evaluations:,}" + f" (failed: {causes})" * bool(causes)),
        (
            "time",
            f"{_duration(result.seconds)}, {result.utilisation:.0%} of it in useful evaluations",
        ),
    ]
    if result.hit_rate is not None or result.wasted_evaluations:
        hits = "" if result.hit_rate is None else f"{result.hit_rate:.0%} of guesses were right; "
        wasted = f"{_counted(result.wasted_evaluations, 'evaluation')} wasted"
        rows.append(("ahead", f"{hits}{wasted}, {result.waste:.0%} of the time"))
    rows.append(("fingerprint", result.fingerprint))
    return _table(rows) + (f"\n\n{result.error}" if result.error else "")


def checkup_text(checkup: "Checkup", path: Path) -> str:
    rows = [
        ("experiment", f"{path} is valid"),
        ("MPI", checkup.mpi or "none found, so only one process can run"),
        (
            "placement",
            f"{checkup.algorithm} on {_counted(checkup.islands, 'island')} and "
            f"{_counted(checkup.ranks, 'rank')}",
        ),
    ]
    for team in checkup.placement[:_MASTERS_SHOWN]:
        workers = f"; {_listed(team['workers'], 'worker')}" if team["workers"] else ""
        rows.append(("", f"rank {team['master']}: {_listed(team['islands'], 'island')}{workers}"))
    if (hidden := len(checkup.placement) - _MASTERS_SHOWN) > 0:
        rows.append(("", f"and {_counted(hidden, 'more master')}"))
    value = "no value" if checkup.value is None else f"the value {_numbers(checkup.value, 6)}"
    expected = checkup.expected_seconds
    rows += [
        ("memory", f"{_size(checkup.memory_needed)} of {_size(checkup.memory_available)}"),
        ("evaluation", f"{_duration(checkup.evaluation_seconds)}; a random genome gave {value}"),
        ("run time", "unknown" if expected is None else f"about {_duration(expected)}"),
        ("workers", f"up to {checkup.useful_workers} for each master would be useful"),
        *(("note", advice) for advice in checkup.advice),
    ]
    return _table(rows)


def _numbers(values: Any, digits: int) -> str:
    return ", ".join(
        f"{each:.{digits}g}" for each in ([values] if isinstance(values, float) else values)
    )


def _genome(x: Any) -> str:
    if isinstance(x, dict):
        return ", ".join(
            f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in x.items()
        )
    if isinstance(x, str):
        return x
    more = f", ... {len(x)} genes" if len(x) > _GENES_SHOWN else ""
    return f"[{_numbers(x[:_GENES_SHOWN], 6)}{more}]"


def _table(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<12} {text}" for name, text in rows)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(numbers: Sequence[int], noun: str) -> str:
    if len(numbers) > 2 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"{noun}s {numbers[0]} to {numbers[-1]}"
    return f"{noun}{'s' * (len(numbers) != 1)} {', '.join(map(str, numbers))}"


def _duration(seconds: float) -> str:
    units = (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1), ("ms", 1e-3, 1))
    unit, size = next(((u, s) for u, s, least in units if seconds >= least * s), ("µs", 1e-6))
    return (
        f"{seconds / size:.3g} {unit}" if seconds < 1000 * size else f"{seconds / size:,.0f} {unit}"
    )


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{max(size / 2**20, 0.1):,.1f} MiB"
