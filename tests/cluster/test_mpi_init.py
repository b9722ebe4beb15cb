import os
import sys

from pga.cluster.mpi_init import is_launched


def test_a_command_typed_into_sruns_own_shell_is_no_rank(monkeypatch):
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    monkeypatch.setenv("SLURM_TASK_PID", str(os.getppid()))
    monkeypatch.setattr(os, "isatty", lambda _: True)
    assert not is_launched()
    monkeypatch.setattr(os, "isatty", lambda _: False)  # a further srun from that shell
    assert is_launched()


def test_the_users_thread_level_is_asked_for(start):
    code = (
        "import pga; pga.rank(); from mpi4py.MPI import *; print(Query_thread() == THREAD_FUNNELED)"
    )
    code = f"import os; os.environ['PMI_ID'] = '0'; {code}"
    ran = start(sys.executable, "-c", code, env={"MPI4PY_RC_THREAD_LEVEL": "funneled"}).wait()
    assert ran.out.strip() == "True", ran.err
