"""Generated scripts on a real one-node Slurm. `make test-slurm` runs this; it takes five minutes.

It needs root and Debian's slurm-wlm, munge and iproute2. Slurm runs from a scratch folder, in a
network of its own that has only loopback, and is stopped afterwards.
"""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

import pga
from tests.support.ranks import PGA, RAISE_LOOPBACK, Job, eventually

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmdParameters=config_overrides
Epilog={folder}/epilog
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=ALL Default=YES
"""
DAEMONS = """
# As on most sites, a job leaves no shared memory behind. This /dev/shm is the cluster's own.
mount -t tmpfs tmpfs /dev/shm || exit
printf '#!/bin/sh\\n/bin/rm -f /dev/shm/mpich_*' > epilog && chmod +x epilog
ip address add 127.0.0.2/8 dev lo  # or getaddrinfo takes the machine to have no IPv4
munged -F -f --key-file munge.key --socket "$PWD/munge.socket" --pid-file munged.pid \\
    --seed-file munged.seed >munged.log 2>&1 &
while [ ! -e munge.socket ]; do sleep 0.1; done
slurmctld -D >/dev/null 2>&1 &
slurmd -D >/dev/null 2>&1 &
wait
"""
# 2 islands × 8 × 31 evaluations of a second on 4 ranks: 124 s, in allocations of a minute.
EXPERIMENT = """
seed = 1
islands = 2
problem.objective = "model.py:loss"
space = {low = -1, high = 1, size = 3}
algorithm = {kind = "de", population = 8}
migration = {interval = 3, delay = 1}
stop.generations = 30
"""
LAUNCHERS = {"srun": ["--mpi=pmi2"], "mpiexec": ["--launcher=mpiexec"]}


@pytest.fixture(scope="module")
def slurm():
    """Runs a command inside the cluster's network, and gives its output."""
    assert os.geteuid() == 0, "Slurm's daemons need root"
    assert shutil.which("slurmctld"), "apt-get install slurm-wlm munge iproute2"
    with tempfile.TemporaryDirectory(prefix="slurm-") as name:
        folder, host = Path(name), socket.gethostname().partition(".")[0]
        folder.chmod(0o755)
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, host=host))
        (folder / "munge.key").write_bytes(os.urandom(128))
        env = {"SLURM_CONF": f"{folder}/slurm.conf", "UCX_TLS": "self,sm"}
        daemons = Job(["unshare", "-nm", *RAISE_LOOPBACK, "bash", "-c", DAEMONS], folder, env)
        env.update([daemons.mark.split("=")])  # so that the jobs' processes are ended with them

        def inside(*command, cwd=folder):
            enter = ["nsenter", "-n", "-t", str(daemons.process.pid)]
            options = {"capture_output": True, "text": True, "timeout": 60}
            return subprocess.run(
                [*enter, *command], cwd=cwd, env=os.environ | env, **options
            ).stdout

        try:
            assert eventually((folder / "slurmd.pid").exists, 60)
            assert eventually(lambda: "idle" in inside("sinfo"), 60, step=1)
            yield inside
        finally:
            inside("scancel", "--user=root")
            eventually(lambda: not inside("squeue", "--noheader"), 40, step=1)
            daemons.kill()
            daemons.wait()


def submit(slurm, folder, experiment, model, *options):
    (folder / "s.toml").write_text(experiment)
    (folder / "model.py").write_text(model)
    request = ["job", "s.toml", "--scheduler=slurm", "--walltime=1m", *options]
    (folder / "job.sh").write_bytes(subprocess.check_output([*PGA, *request], cwd=folder))
    return slurm("sbatch", "--parsable", "job.sh", cwd=folder).strip()


@pytest.mark.timeout(900)
def test_a_run_of_several_allocations_requeues_itself_to_the_uninterrupted_result(slurm, tmp_path):
    jobs = {}
    for launcher, options in LAUNCHERS.items():
        folder = tmp_path / launcher
        folder.mkdir()
        model = "import time\nloss = lambda x: time.sleep(1) or x @ x"
        jobs[launcher] = submit(slurm, folder, EXPERIMENT, model, "--ranks=4", *options)
    assert eventually(lambda: not slurm("squeue", "--noheader"), 800, step=2)

    for launcher, job in jobs.items():
        log = (tmp_path / launcher / f"slurm-{job}.out").read_text()
        print(f"\n--- {launcher}\n{log}")
        result = pga.load(tmp_path / launcher / "s.h5")
        tables = {k: v for k, v in result.settings.items() if k != "problem"}
        assert (result.status, result.ranks) == ("finished", 4)
        assert result.fingerprint == pga.minimize(lambda x: x @ x, **tables).fingerprint
        pauses = log.count("paused (walltime)")
        assert pauses >= 2  # more if a loaded machine is slow to start the ranks
        assert {"JobState=COMPLETED", f"Restarts={pauses}"} <= set(
            slurm("scontrol", "show", "job", job).split()
        )


# In the first allocation, one evaluation keeps the GIL for ever.
STUCK = """
import ctypes, os

def loss(x):
    while os.environ["SLURM_PROCID"] == "1" and not os.environ.get("SLURM_RESTART_COUNT"):
        ctypes.PyDLL(None).sleep(3600)
    return x @ x
"""


@pytest.mark.timeout(900)
def test_a_job_whose_rank_had_to_be_killed_requeues_itself_too(slurm, tmp_path):
    job = submit(slurm, tmp_path, EXPERIMENT, STUCK, "--ranks=2", "--mpi=pmi2")
    assert eventually(lambda: not slurm("squeue", "--noheader"), 800, step=2)
    assert "cannot be interrupted" in (tmp_path / f"slurm-{job}.out").read_text()
    assert pga.load(tmp_path / "s.h5").status == "finished"
