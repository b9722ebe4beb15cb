"""The child of an isolated objective, with the libraries and the habits that users have."""

import atexit
import gzip
import os
import queue
import random
import resource
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

import pga
from tests.support.ranks import PGA, mpiexec, open_mpi, private_network

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

BOX = pga.Real(0, 1, size=2)
SHORT = {"algorithm": pga.DE(population=8), "stop": pga.Stop(generations=3), "seed": 1}
EXPERIMENT = """
seed = 1
islands = 1
space = {low = 0, high = 1, size = 2}
algorithm = {kind = "de", population = 8}
stop.generations = 3
problem.objective = "model.py:loss"
"""


@pytest.mark.parametrize("is_opened_in_child", [False, True])
def test_each_row_of_a_file_opened_once_is_there_once(tmp_path, is_opened_in_child):
    path, files = tmp_path / "rows", []

    def opened():
        if not files:
            files.append(path.open("a"))
        return files[0]

    def objective(x):
        if x[0] == 1:
            time.sleep(600)  # the rows before must outlive this child
        print("row", file=opened())
        return x @ x

    if not is_opened_in_child:
        print("heading", file=opened())
    initial = [[0, 0.5], [0.5, 0], [0, 1], [1, 0]]
    result = pga.minimize(objective, BOX, timeout=1, on_error="worst", initial=initial, **SHORT)
    opened().close()
    assert result.failed
    assert Counter(path.read_text().split()) == Counter(
        heading=not is_opened_in_child, row=result.evaluations - result.failed
    )


def test_the_children_of_workers_flush_the_scripts_file(tmp_path):
    with (tmp_path / "rows").open("a") as file:
        result = pga.minimize(
            lambda x: print("row", file=file) or time.sleep(0.01) or x @ x,
            BOX,
            timeout=60,
            workers=2,
            islands=1,
            **SHORT,
        )
    assert (tmp_path / "rows").read_text() == "row\n" * result.evaluations


def test_a_child_closes_its_archives_and_runs_only_its_own_exit_handlers(tmp_path):
    files = []

    def objective(x):
        if not files:
            files.append(gzip.open(tmp_path / "rows.gz", "wt"))  # noqa: SIM115
            atexit.register((tmp_path / "child").touch)
        print("row", file=files[0])
        return x @ x

    atexit.register(parents := (tmp_path / "parent").touch)
    result = pga.minimize(objective, BOX, isolate=True, **SHORT)
    atexit.unregister(parents)
    assert gzip.decompress((tmp_path / "rows.gz").read_bytes()) == b"row\n" * result.evaluations
    assert {each.name for each in tmp_path.iterdir()} == {"rows.gz", "child"}


def test_each_new_child_draws_other_numbers(tmp_path):
    def objective(x):
        with (tmp_path / "draws").open("a") as file:
            print(np.random.random(), random.random(), file=file)  # noqa: NPY002
        return os._exit(1) if x[0] > 0.6 else x @ x

    assert pga.minimize(objective, BOX, isolate=True, on_error="worst", **SHORT).failed > 1
    draws = (tmp_path / "draws").read_text().split()
    assert len(set(draws)) == len(draws)


@pytest.mark.parametrize(("vectorized", "lives"), [(False, [5] * 6 + [2]), (True, [8] * 4)])
def test_a_child_is_renewed_and_no_result_changes(tmp_path, vectorized, lives):
    def objective(x):
        with (tmp_path / "pids").open("a") as file:
            file.write(f"{os.getpid()}\n" * (x.size // 2))
        return x.sum(axis=-1)

    renewed = pga.minimize(objective, BOX, renew_after=5, vectorized=vectorized, **SHORT)
    assert list(Counter((tmp_path / "pids").read_text().split()).values()) == lives
    kept = pga.minimize(objective, BOX, vectorized=vectorized, **SHORT)
    assert renewed.fingerprint == kept.fingerprint


def test_isolation_works_with_thousands_of_open_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= limits[1] < 4096:
        pytest.skip("this system allows too few open files")
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (4096, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(2000):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        assert pga.minimize(lambda x: x @ x, BOX, timeout=60, **SHORT).failed == 0


POOL = """
import multiprocessing
def square(v):
    return v * v
POOL = multiprocessing.get_context("fork").Pool(1)
def loss(x):
    return sum(POOL.map(square, x))
"""
# As JAX and TensorFlow do, this leaves its work to a thread that starts at import.
RUNTIME = """
import os, queue, threading
asked, answered = queue.Queue(), queue.Queue()
def work():
    while True:
        answered.put(sum(v * v for v in asked.get()))
threading.Thread(target=work, daemon=True).start()
def loss(x):
    asked.put(x)
    return answered.get()
"""
OPENMP = """
import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
rows = np.random.default_rng(0).random((200, 2))
model = HistGradientBoostingRegressor(max_iter=2).fit(rows, rows.sum(axis=1))
def loss(x):
    return sum(v * v for v in x) + 0 * model.predict(rows)[0]
"""


@pytest.fixture(scope="module")
def fingerprint():
    return pga.minimize(lambda x: sum(v * v for v in x), BOX, **SHORT).fingerprint


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (POOL, ["--set", "problem.timeout=60"]),
        (OPENMP, ["--set", "problem.isolate=true"]),
        (RUNTIME, ["--set", "problem.renew_after=20"]),
        (RUNTIME, ["--set", "parallel.mode=speculative", "-n", "2"]),
    ],
    ids=["pool", "openmp", "renewed", "speculative"],
)
def test_a_named_objective_may_start_threads_at_import(command, write, fingerprint, model, options):
    write("model.py", model)
    write("s.toml", EXPERIMENT)
    ran = command("run", "s.toml", "--json", *options, env={"OMP_NUM_THREADS": "2"})
    assert (ran.json["failed"], ran.json["fingerprint"]) == (0, fingerprint)


def test_workers_import_afresh_what_the_script_has_imported(start, write, fingerprint):
    write("model.py", POOL)
    write("s.toml", f"{EXPERIMENT}problem.timeout = 60")
    script = "import model, pga\nprint(pga.run('s.toml', workers=2).fingerprint)"
    ran = start(sys.executable, write("s.py", script)).wait()
    assert ran.out.strip() == fingerprint, ran.err


def test_a_study_runs_such_an_objective(command, write):
    write("model.py", RUNTIME)
    write("s.toml", EXPERIMENT.replace("seed = 1", ""))
    write("study.toml", 'experiment = "s.toml"\nseeds = 2')
    ran = command("study", "study.toml", "--json")
    assert ran.status == 0, ran.err
    assert (ran.json["ended"], ran.json["failed"]) == (2, 0)


def test_check_imports_such_an_objective_outside_its_time_limit(command, write):
    write("model.py", f"{RUNTIME}\nimport time\ntime.sleep(1.5)")
    write("s.toml", f"{EXPERIMENT}problem.timeout = 1")
    assert command("check", "s.toml", "--json").json["value"] > 0


def test_an_import_that_fails_only_in_the_child_is_reported_at_the_start(command, write):
    write("model.py", f"{RUNTIME}\nos.mkdir('once')")
    write("s.toml", f"{EXPERIMENT}problem.isolate = true")
    ran = command("run", "s.toml")
    assert ran.status == 1
    assert "did not start" in ran.err
    assert "FileExistsError" in ran.err


def test_a_passed_function_that_uses_openmp_sees_its_scripts_state(start, write, fingerprint):
    call = "pga.minimize(loss, pga.Real(0, 1, size=2), timeout=60, **SHORT).fingerprint"
    short = {"algorithm": {"kind": "de", "population": 8}, "stop": {"generations": 3}, "seed": 1}
    script = write("s.py", f"{OPENMP}\nimport pga\nSHORT = {short}\nprint({call})")
    ran = start(sys.executable, script, env={"OMP_NUM_THREADS": "2"}).wait()
    assert ran.out.strip() == fingerprint, ran.err


def test_a_passed_function_is_refused_only_if_it_uses_a_running_pool(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with pytest.raises(pga.InputError, match=r"problem\.timeout: .*ThreadPoolExecutor"):
            pga.minimize(lambda x: sum(pool.map(abs, x)), BOX, timeout=60, output=tmp_path / "r.h5")
        assert not list(tmp_path.iterdir())
        assert pga.minimize(lambda x: x @ x, BOX, timeout=60, **SHORT).failed == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows what a process waits for")
def test_waiting_for_a_thread_of_the_script_fails_with_the_cause():
    asked, answered = queue.Queue(), queue.Queue()
    (thread := threading.Thread(target=lambda: answered.put(asked.get()))).start()
    try:
        with pytest.raises(pga.RunError, match="none of the threads that were started before"):
            pga.minimize(lambda x: asked.put(1.0) or answered.get(), BOX, isolate=True, **SHORT)
    finally:
        asked.put(None)
        thread.join()


@pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
def test_a_function_starts_a_solver_that_uses_mpi(start, write, library):
    write("solver.py", "from mpi4py import MPI\nprint(MPI.COMM_WORLD.size)")
    write(
        "model.py",
        """
        import subprocess, sys
        def loss(x):
            return float(subprocess.check_output([sys.executable, "solver.py"], timeout=20))
        """,
    )
    write("s.toml", EXPERIMENT)
    launcher, env = mpiexec(2), {}
    if library == "Open MPI":
        env = open_mpi()
        launcher = ["mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", "2"]
    options = ["--json", "--set", "stop.generations=0", "--set", "algorithm.population=4"]
    ran = start(*private_network(), *launcher, *PGA, "run", "s.toml", *options, env=env).wait()
    assert (ran.json["failed"], ran.json["best"]["fitness"]) == (0, 1), ran.err


def test_a_failure_names_isolate_if_a_launched_rank_has_started_a_program(monkeypatch):
    def message(objective):
        with pytest.raises(pga.RunError) as raised:
            pga.minimize(objective, BOX)
        return str(raised.value)

    hint = "set problem.isolate = true"
    assert hint not in message(lambda x: subprocess.check_call(["false"]))
    monkeypatch.setattr("pga.pools.local_evaluator.is_launched", lambda: True)
    assert hint in message(lambda x: subprocess.check_call(["false"]))
    assert hint not in message(lambda x: 1 // 0)


def test_check_lets_the_objective_start_mpi_itself(command, write):
    write("model.py", "def loss(x):\n    from mpi4py import MPI\n    return MPI.COMM_WORLD.size")
    write("s.toml", EXPERIMENT)
    assert command("check", "s.toml", "--json").json["value"] == 1
