"""What it costs to keep and to read a million evaluations of 30 parameters and 10 outputs.

The objective is vectorised, and pga's clock says that each evaluation takes 10 ms. So the run has
the journal, the cache of duplicates and the table that a costly objective gets with no settings.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple
from unittest.mock import patch

import h5py
import numpy as np
from timing import machine

import pga
from pga.runtime.checkpoint.checkpointer import Checkpointer

ISLANDS, POPULATION, CHECKPOINTS = 4, 100, 50


class Taken(NamedTuple):
    """One checkpoint, with the process's peak memory by its end."""

    seconds: float
    file_megabytes: float
    peak_megabytes: float


def objective(x: Any) -> dict[str, Any]:
    outputs = {f"y{k}": np.sin(x[:, k]) + x[:, k + 1] for k in range(9)}
    return {"loss": (x * x - 10 * np.cos(2 * np.pi * x) + 10) @ 0.8 ** np.arange(30), **outputs}


def run(path: Path, evaluations: int) -> list[Taken]:
    taken, finish = [], Checkpointer._finish

    def noted(checkpointer: Checkpointer, *arguments: Any) -> None:
        finish(checkpointer, *arguments)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        taken.append(Taken(checkpointer.seconds, path.stat().st_size / 1e6, peak))

    clock = patch("pga.pools.local_evaluator.perf_counter", count(0, POPULATION * 0.01).__next__)
    with clock, patch.object(Checkpointer, "_finish", noted):
        pga.minimize(
            objective,
            pga.Real(-5.12, 5.12, 30),
            vectorized=True,
            objectives=["loss"],
            constraints=["y0 >= 0.5"],
            algorithm=pga.DE(population=POPULATION),
            islands=ISLANDS,
            stop=pga.Stop(evaluations=evaluations),
            checkpoint=pga.Checkpoint(every=evaluations // (ISLANDS * POPULATION * CHECKPOINTS)),
            output=path,
            seed=101,
        )
    with h5py.File(path) as file:
        assert file["evaluations/named"].shape == (evaluations, 10)
    return taken


def time_command(name: str, *arguments: Any) -> None:
    began = perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert not process.returncode
    seconds, busy = perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"| {name} | {seconds:.1f} | {busy:.1f} | {usage.ru_maxrss / 1e3:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--evaluations", type=int, default=10**6)
    parser.add_argument("--output", type=Path, help="keep the run file under this name")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = options.output or Path(folder, "run.h5")
        *running, last = run(path, options.evaluations)
        print(f"{machine()}; DE, {ISLANDS} islands of {POPULATION} on one rank\n")
        print("| checkpoint | seconds | file, MB | peak memory, MB |\n| --- | --- | --- | --- |")
        for share in (0.1, 0.3, 0.5, 0.9):
            near = running[(middle := int(share * CHECKPOINTS) - 1) - 2 : middle + 3]
            seconds, size, peak = map(statistics.median, zip(*near, strict=True))
            at = share * options.evaluations
            print(f"| near {at:,.0f} evaluations | {seconds:.3f} | {size:.2f} | {peak:.0f} |")
        print("| the last, which takes in the table | {:.1f} | {:.0f} | {:.0f} |\n".format(*last))
        print("| reading | seconds | processor seconds | peak memory, MB |")
        print("| --- | --- | --- | --- |")
        time_command("`pga report`", "-m", "pga", "report", path, "-o", Path(folder, "run.html"))
        code = "import pga, sys; pga.load(sys.argv[1]).to_dataframe()"
        time_command("`to_dataframe`", "-c", code, path)


if __name__ == "__main__":
    main()
