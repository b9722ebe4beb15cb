"""`workers`, which runs an experiment on local processes with no MPI."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import pga
from pga.settings.references import import_reference
from tests.support.ranks import eventually

BOX = pga.Real(-5, 5, size=3)
SHORT = {"algorithm": {"kind": "de", "population": 12}, "stop": {"generations": 8}, "seed": 1}
slow = pytest.mark.slow
pytestmark = pytest.mark.timeout(120)


def costly(x):
    time.sleep(0.001)
    return x @ x


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"workers": n}, "workers: must be a number") for n in (0, -2, 2.5, True, map, 5000)),
        ({"workers": 2, "comm": object()}, "give it or comm, but not both"),
        ({"workers": 2, "seed": -1}, "seed: must be at least 0"),
    ],
)
def test_bad_input_is_refused_before_any_process_is_started(options, message, monkeypatch):
    monkeypatch.delattr(os, "fork")
    with pytest.raises(pga.InputError, match=message):
        pga.minimize(costly, BOX, **options)


def test_workers_are_refused_under_a_launcher_of_several_processes(monkeypatch):
    monkeypatch.setenv("PMI_RANK", "0")
    monkeypatch.setenv("PMI_SIZE", "4")
    with pytest.raises(pga.InputError, match="leave it out under mpiexec"):
        pga.minimize(costly, BOX, workers=2)
    monkeypatch.setenv("PMI_SIZE", "1")  # as for a notebook that srun started
    assert pga.minimize("sphere", BOX, workers=1, **SHORT).ranks == 1


def test_an_objective_that_would_hang_in_a_copy_is_refused(write):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with pytest.raises(pga.InputError, match=r"workers: .*ThreadPoolExecutor"):
            pga.minimize(lambda x: pool.submit(sum, x).result(), BOX, workers=2)
        file = write("pooled.py", "def f(x):\n    return pool.submit(sum, x).result()")
        import_reference(f"{file}:f").__globals__["pool"] = pool
        with pytest.raises(pga.InputError, match="needs isolate too"):
            pga.minimize(f"{file}:f", BOX, workers=2)


@slow
def test_each_worker_imports_a_named_objective_itself_where_the_caller_has_threads(write):
    text = """
        import concurrent.futures
        pool = concurrent.futures.ThreadPoolExecutor(1)
        pool.submit(int).result()
        def f(x):
            return pool.submit(sum, x).result()
    """
    name = f"{write('pool_at_import.py', text)}:f"
    with ThreadPoolExecutor(1) as pool:  # as a notebook has
        pool.submit(int).result()
        assert pga.minimize(name, BOX, workers=2, **SHORT).status == "finished"
    import_reference(name).__globals__["pool"].shutdown()


def test_a_parallel_numba_function_needs_isolate_once_openmp_has_started(monkeypatch):
    monkeypatch.setattr("numba.np.ufunc.parallel._threading_layer", "omp")
    total = numba.njit(parallel=True)(lambda x: x.sum())
    with pytest.raises(pga.InputError, match=r"workers: needs isolate.*parallel=True"):
        pga.minimize(lambda x: total(x), BOX, workers=2)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"islands": 1},
        {"islands": 2, "migration": {"interval": 2}},
        {"islands": 5, "migration": {"interval": 2}},
        {"islands": 1, "isolate": True},
        {"islands": 1, "parallel": {"mode": "speculative"}},
    ],
    ids=str,
)
def test_the_fingerprint_is_that_of_one_process(options):
    shared = pga.minimize(costly, BOX, workers=3, **SHORT, **options)
    assert shared.ranks == 3
    assert shared.fingerprint == pga.minimize(costly, BOX, **SHORT, **options).fingerprint


@slow
@pytest.mark.parametrize("mode", ["generational", "steady-state", "shared"])
def test_every_process_evaluates_with_its_own_draws_and_flushes_its_files(mode, tmp_path):
    files = {}

    def objective(x):
        if (pid := os.getpid()) not in files:
            files[pid] = (tmp_path / str(pid)).open("w")
        print(np.random.random(), file=files[pid])  # noqa: NPY002
        return costly(x)

    np.random.seed(0)  # noqa: NPY002
    options = SHORT | {"algorithm": "ga", "islands": 1, "parallel": {"mode": mode}}
    result = pga.minimize(objective, BOX, workers=3, **options)
    files[os.getpid()].close()
    draws = [each.read_text().split() for each in tmp_path.iterdir()]
    assert len(draws) == 3
    assert len(set().union(*draws)) == sum(map(len, draws)) >= result.evaluations


@slow
def test_the_callback_sees_all_islands_in_the_calling_process():
    seen, options = [], SHORT | {"islands": 3, "workers": 3}
    result = pga.minimize(costly, BOX, callback=seen.append, **options)
    assert {(each.island, each.generation) for each in seen} == set(np.ndindex(3, 9))
    assert result.fingerprint == pga.minimize(costly, BOX, **options).fingerprint
    with pytest.raises(pga.InputError, match=r"parallel\.masters: must be 1"):
        pga.minimize(costly, BOX, callback=print, parallel={"masters": 2}, **options)


@slow
def test_an_objective_that_takes_comm_is_refused():
    with pytest.raises(pga.InputError, match="takes comm, which needs MPI"):
        pga.minimize(lambda x, comm: 0.0, BOX, workers=2, **SHORT)


@slow
def test_an_exception_on_a_worker_fails_the_run_with_its_traceback():
    caller = os.getpid()
    with pytest.raises(pga.RunError, match="ZeroDivisionError"):
        pga.minimize(lambda x: costly(x) + 1 / (os.getpid() == caller), BOX, workers=2, **SHORT)


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows what a thread waits for")
def test_a_worker_that_waits_for_a_lost_thread_fails_the_run(tmp_path):
    caller, never = os.getpid(), threading.Event()

    def objective(x):
        if os.getpid() != caller:
            (helper := threading.Thread(target=never.wait)).start()
            helper.join()
        return costly(x)

    with pytest.raises(pga.RunError, match=r"Worker 1 .* waits for ever.*file\.py:function"):
        pga.minimize(objective, BOX, workers=2, output=tmp_path / "run.h5", **SHORT)


@slow
def test_a_worker_that_waits_for_a_thread_of_its_own_is_not_taken_for_deadlocked():
    caller, waited = os.getpid(), []

    def objective(x):
        if os.getpid() != caller and not waited:
            with ThreadPoolExecutor(1) as pool:
                waited.append(pool.submit(time.sleep, 2.5).result())
        return costly(x)

    assert pga.minimize(objective, BOX, workers=2, **SHORT).status == "finished"


@slow
@pytest.mark.parametrize("islands", [1, 2])
def test_a_run_whose_worker_died_says_so_and_can_be_resumed(islands, tmp_path):
    caller, calls, limit = os.getpid(), [], 10

    def objective(x):
        calls.append(x)
        if os.getpid() != caller and len(calls) == limit:
            os.kill(os.getpid(), signal.SIGKILL)
        return costly(x)

    options = SHORT | {"islands": islands, "migration": {"interval": 2}}
    stored = {"output": tmp_path / "run.h5", "resume": True}
    with pytest.raises(pga.RunError, match=r"Worker 1 .* killed by signal 9"):
        pga.minimize(objective, BOX, workers=2, **options, **stored)
    limit = 0
    resumed = pga.minimize(objective, BOX, workers=3, **options, **stored)
    assert resumed.fingerprint == pga.minimize(costly, BOX, **options).fingerprint


@slow
@pytest.mark.parametrize(
    ("number", "options", "status"),
    [
        (signal.SIGINT, "isolate=True", 0),
        (signal.SIGINT, "output='run.h5'", 0),
        (signal.SIGKILL, "isolate=True", -9),
    ],
)
def test_an_interrupt_or_a_kill_leaves_no_process(number, options, status, start, write, tmp_path):
    script = f"""
        import os, pathlib, signal, sys, time, pga
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def objective(x):
            pathlib.Path(f"{{os.getpid()}}.pid").touch()
            time.sleep(100)
        try:
            pga.minimize(objective, [(-5, 5)] * 3, algorithm="de", workers=3, {options})
        except KeyboardInterrupt:
            pids = {{path.stem for path in pathlib.Path().glob("*.pid")}} - {{str(os.getpid())}}
            assert not [pid for pid in pids if os.path.exists(f"/proc/{{pid}}")]
            assert "mpi4py.MPI" not in sys.modules
            print("interrupted")
    """
    job = start(sys.executable, write("s.py", script))
    assert eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 3, 100)
    job.process.send_signal(number)
    finished = job.wait(30)
    assert (finished.status, finished.out) == (status, "" if status else "interrupted\n")
    assert not finished.err
    if "output" in options:
        assert pga.load(tmp_path / "run.h5").status == "paused"


@slow
def test_the_command_gives_the_result_of_as_many_ranks(command, write):
    write("e.toml", "seed = 1\nproblem.objective = sphere\nspace.size = 3\nstop.evaluations = 90")
    finished = command("run", "e.toml", "--workers", 2, "--json")
    assert finished.err.count("is read as") == 1
    local = finished.json
    launched = command("run", "e.toml", "-n", 2, "--json", "-o", "mpi.h5").json
    assert (local["ranks"], local["islands"]) == (2, 1)
    assert local["fingerprint"] == launched["fingerprint"]


def test_the_command_takes_only_one_way_to_start_processes(cli):
    finished = cli("run", "e.toml", "--workers", 2, "-n", 2)
    assert (finished.status, finished.err) == (2, "Give -n or --workers, but not both.\n")
