"""What checkpoints and the journal cost, and whether that grows with the length of a run."""

import resource
import statistics
import tempfile
from pathlib import Path
from time import perf_counter, thread_time
from typing import Any
from unittest.mock import patch

from timing import machine, paired, ratio

import pga
from pga.runtime.checkpoint.checkpointer import Checkpointer

DEFAULT_PERIOD = 300.0


def run(objective: Any, generations: int, **options: Any) -> pga.Result:
    settings = {"algorithm": pga.DE(population=100), "islands": 4, "seed": 1} | options
    stop = pga.Stop(generations=generations)
    return pga.minimize(objective, pga.Real(-5.12, 5.12, 30), stop=stop, overwrite=True, **settings)


def row(measure: str, figure: str) -> None:
    print(f"| {measure} | {figure} |", flush=True)


def growth(path: Path) -> None:
    """One run of 100,000 generations, with a checkpoint every 1,000."""
    taken: list[tuple[float, int, int, float]] = []
    finish, marks = Checkpointer._finish, [perf_counter()]

    def noted(checkpointer: Checkpointer, *arguments: Any) -> None:
        finish(checkpointer, *arguments)
        marks.append(perf_counter())
        # Over the time of the generations before it, so that the machine's drift cancels.
        share = checkpointer.seconds / (marks[-1] - marks[-2])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        taken.append((share, peak, path.stat().st_size, checkpointer.seconds))

    with patch.object(Checkpointer, "_finish", noted):
        run("rastrigin", 100_000, output=path, checkpoint=pga.Checkpoint(every=1000))
    early, late = taken[5:15], taken[-11:-1]
    for column, name in enumerate(("Checkpoint time", "Peak memory", "File size")):
        before, after = (statistics.median(each[column] for each in rows) for rows in (early, late))
        row(f"{name} near generation 100,000, over that near 10,000", f"{after / before:.2f}")
    seconds = statistics.median(each[3] for each in taken)
    row(
        f"One checkpoint ({seconds * 1e3:.0f} ms), over 5 minutes",
        f"{seconds / DEFAULT_PERIOD:.3%}",
    )


def slowdown(name: str, objective: Any, generations: int, path: Path, rounds: int) -> None:
    def seconds(**options: Any) -> float:
        return run(objective, generations, **options).seconds

    times = paired({"file": lambda _: seconds(output=path), "none": lambda _: seconds()}, rounds)
    row(f"Time with a run file, over that without: {name}", ratio(times["file"], times["none"], 3))


def taking(seconds: float) -> Any:
    def objective(x: Any) -> float:
        end = thread_time() + seconds
        while thread_time() < end:
            pass
        return x @ x

    return objective


def main() -> None:
    print(
        f"{machine()}; DE, 4 islands of 100 × 30 on one rank\n\n| measure | ratio |\n| --- | --- |"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.h5")
        growth(path)
        slowdown("built-in Rastrigin", "rastrigin", 1000, path, rounds=41)
        slowdown("2.5 ms an evaluation, journaled", taking(0.0025), 0, path, rounds=5)
        slowdown("20 ms an evaluation, journaled", taking(0.02), 0, path, rounds=2)


if __name__ == "__main__":
    main()
