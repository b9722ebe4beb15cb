"""No false alarm from many ranks on few cores, nor from evaluations that hold the GIL."""

import os

import pytest

from tests.support.ranks import PGA, mpiexec

EXPERIMENT = """
seed = 101
islands = 8
problem.objective = "model.py:loss"
space = {low = -1, high = 1, size = 10}
algorithm = {kind = "de", population = 12}
migration.topology = "none"
stop = {generations = 1e6, walltime = "%s"}
"""
# One evaluation of rank 0, and one of a worker, holds the GIL for five minutes.
MODEL = """
import ctypes, os, pathlib, time
rank, calls = int(os.environ["PMI_RANK"]), []

def loss(x):
    calls.append(time.sleep(2))
    if rank in (0, 5) and len(calls) == 2:
        began = time.monotonic()
        ctypes.PyDLL(None).sleep(300)
        pathlib.Path(f"held-{rank}").write_text(str(time.monotonic() - began))
    return x @ x
"""


@pytest.mark.timeout(1500)
@pytest.mark.parametrize("is_supervised", [True, False])
def test_no_rank_is_taken_for_silent(start, write, tmp_path, is_supervised):
    write("s.toml", EXPERIMENT % ("13m" if is_supervised else "7m"))
    write("model.py", MODEL)
    run = [*PGA, "run", "s.toml", "--json"]
    launch = [*run, "-n32"] if is_supervised else [*mpiexec(6), *run, "--set=islands=2"]
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    ran = start("taskset", "-c", cores, *launch).wait(1400)
    summary = ran.json
    print(f"{summary['evaluations']} evaluations in {summary['seconds']:.0f} s")
    assert (summary["reason"], summary.get("incidents")) == ("walltime", None), ran.err
    assert summary["seconds"] >= (600 if is_supervised else 300)
    assert all(float((tmp_path / f"held-{rank}").read_text()) >= 300 for rank in (0, 5))
