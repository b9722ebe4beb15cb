import ctypes
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pga
from tests.support.ranks import PGA, eventually, open_mpi, private_network

BOX = pga.Real(0, 1, size=2)
SHORT = {"algorithm": pga.DE(population=8), "stop": pga.Stop(generations=3), "seed": 1}


def segfault():
    ctypes.string_at(0)


def test_one_child_process_makes_all_evaluations_and_changes_no_result(tmp_path):
    def objective(x, rng):
        (tmp_path / str(os.getpid())).touch()
        return x @ x + rng.random()

    isolated = pga.minimize(objective, BOX, isolate=True, **SHORT)
    (child,) = (int(each.name) for each in tmp_path.iterdir())
    assert child != os.getpid()
    assert not Path(f"/proc/{child}").exists()
    assert isolated.fingerprint == pga.minimize(objective, BOX, **SHORT).fingerprint


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("call_failure", "cause"),
    [(segfault, "crash"), (lambda: os._exit(0), "crash"), (lambda: time.sleep(600), "timeout")],
)
def test_a_crash_or_a_hang_costs_one_evaluation(call_failure, cause, vectorized):
    def objective(x):
        if np.any(x[..., 0] == 1):
            call_failure()
        return x.sum(axis=-1)

    options = {"initial": [[0, 1], [1, 0], [1, 1]], "vectorized": vectorized, "on_error": "worst"}
    options |= SHORT | {"algorithm": pga.DE(population=4)}
    result = pga.minimize(objective, BOX, timeout=0.5 if cause == "timeout" else 60, **options)
    twin = pga.minimize(lambda x: np.where(x[..., 0] == 1, np.nan, x.sum(axis=-1)), BOX, **options)
    assert result.fingerprint == twin.fingerprint
    assert result.failures == {cause: twin.failed} == {cause: 2}


def test_a_crash_that_stops_the_run_names_its_signal():
    with pytest.raises(pga.RunError, match=r"killed by signal 11 \(Segmentation fault\)"):
        pga.minimize(lambda x: segfault(), BOX, isolate=True)


MISBEHAVING = """
import ctypes, os, subprocess, time
import os

def fate(x):
    return int(x[0] * 1e9) % 20

def loss(x):
    with open("calls", "a") as calls:
        calls.write(f"{fate(x)}\\n")
    if fate(x) < 2:
        raise ValueError("diverged")
    if fate(x) == 2:
        ctypes.string_at(0)
    if fate(x) == 3:
        subprocess.Popen(["sleep", "600"], start_new_session=True)
        time.sleep(600)
    return x @ x
"""


@pytest.mark.slow
def test_a_run_that_raises_crashes_and_hangs_ends_with_exact_counts(command, write, tmp_path):
    write("model.py", MISBEHAVING)
    write(
        "s.toml",
        """
        seed = 1
        islands = 2
        problem = {objective = "model.py:loss", on_error = "worst", timeout = "1.5s"}
        space = {low = 0, high = 1, size = 4}
        algorithm = {kind = "es", population = 10, offspring = 40}
        migration.interval = 2
        stop.generations = 5
        """,
    )
    ran = command("run", "s.toml", "-n", "6", "--json")
    fates = np.bincount(np.loadtxt(tmp_path / "calls", int))
    assert (ran.status, ran.json["evaluations"]) == (0, fates.sum())
    counts = {"exception": fates[0] + fates[1], "crash": fates[2], "timeout": fates[3]}
    assert ran.json["failures"] == counts
    assert min(counts.values()) > 10

    twin = pga.minimize(
        lambda x: np.nan if int(x[0] * 1e9) % 20 < 4 else x @ x,
        **{k: v for k, v in pga.load(tmp_path / "s.h5").settings.items() if k != "problem"},
    )
    assert ran.json["fingerprint"] == twin.fingerprint


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_nothing_is_left_behind_when_a_rank_is_killed(start, write, tmp_path, ranks):
    # The program ignores TERM, and has a child in a session of its own.
    write(
        "solver", '#!/bin/sh\ntrap "" TERM\nsetsid sleep 600 &\necho >> "$1/up"\nsleep 600'
    ).chmod(0o755)
    write(
        "s.toml",
        """
        problem = {command = ["./solver", "{folder}", "{x}"], scratch = "scratch"}
        space = {low = [0], high = 1}
        """,
    )
    (tmp_path / "scratch").mkdir()
    job = start(*PGA, "run", "s.toml", "-n", ranks)
    up = tmp_path / "up"
    assert eventually(lambda: up.exists() and len(up.read_text()) == ranks)
    os.killpg(job.process.pid, signal.SIGKILL)
    assert job.wait().status == -signal.SIGKILL  # which also asserts that no process is left
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
def test_a_program_can_start_mpi_itself_on_its_own_node(start, write, tmp_path, library):
    env = open_mpi() if library == "Open MPI" else {}
    inner = [f"{sys.prefix}/bin/mpiexec.hydra", "-n", "3"]
    if env:
        inner = ["mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", "3"]
    # An allocation whose nodes cannot be reached.
    write("bin/srun", "#!/bin/sh\nexit 1").chmod(0o755)
    env |= {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "SLURM_TASKS_PER_NODE": "4(x2)"}
    env |= {"SLURM_JOBID": "7", "SLURM_NODELIST": "absent[1-2]", "SLURM_NNODES": "2"}
    write("solver.py", "from mpi4py.MPI import COMM_WORLD as c\nn = c.reduce(1)\nn and print(n)")
    write(
        "s.toml",
        f"""
        islands = 1
        problem.command = {[*inner, sys.executable, "solver.py", "{x}"]}
        space = {{low = [0], high = 1}}
        algorithm = {{kind = "de", population = 4}}
        stop.generations = 0
        """,
    )
    ran = start(*private_network(), *PGA, "run", "s.toml", "-n", "2", "--json", env=env).wait()
    assert (ran.json["failed"], ran.json["best"]["fitness"]) == (0, 3)
