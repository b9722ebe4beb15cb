"""Requeueing a Slurm job whose script's own host is lost.

With --no-kill, Slurm keeps such a job running, with no script, until its time limit. The supervisor
is lost with that host, so a small step on another one stands by.
"""

import os
import shutil
import subprocess

# Its arguments are the seconds between two looks, the job, and the script's node.
_SCRIPT = """
while sleep "$1"; do
    nodes=$(squeue --noheader --jobs="$2" --format=%N) || continue
    nodes=$(scontrol show hostnames "$nodes") || continue
    if [ -n "$nodes" ] && ! echo "$nodes" | grep -qxF "$3"; then
        scontrol requeue "$2" || scancel "$2"
    fi
done
"""


def start_standby(host: str, period: float) -> "subprocess.Popen[bytes] | None":
    """Start the step on `host` if this process is part of a Slurm job's script."""
    env = os.environ
    if not ({"SLURM_JOB_ID", "SLURMD_NODENAME"} <= env.keys() and shutil.which("srun")):
        return None
    job = env["SLURM_JOB_ID"]
    if "SLURM_ARRAY_TASK_ID" in env:  # one task has the array's own id, which stands for them all
        job = f"{env['SLURM_ARRAY_JOB_ID']}_{env['SLURM_ARRAY_TASK_ID']}"
    step = ["srun", "--overlap", "--mpi=none", "--nodes=1", "--ntasks=1", f"--nodelist={host}"]
    arguments = ["standby", str(round(period)), job, env["SLURMD_NODENAME"]]
    return subprocess.Popen(
        [*step, "--job-name=pga-standby", "sh", "-c", _SCRIPT, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
