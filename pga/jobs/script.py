"""Job scripts that resume a run, pause it before the limit, and queue again until it is done."""

import math
import re
import string
import sys
from collections.abc import Sequence
from pathlib import Path
from shlex import join, quote

from pga.core.errors import PAUSED_STATUS
from pga.jobs.settings import JobSettings

# Slurm may send its warning a minute early, which a short job cannot spare.
_WARNING_SECONDS, _SHORTEST_WARNED_JOB = 60, 600
_SUBMIT = {"slurm": "sbatch", "pbs": "qsub", "torque": "qsub", "local": "bash"}


class _Template(string.Template):
    """A template whose placeholders start with @, since the shell uses $."""

    delimiter = "@"


_SCRIPT = _Template("""\
#!/bin/bash
@{directives}
# Start this with @submit. It resumes the run, pauses it before the time limit and starts again,
# until the run has finished or failed. To end that early, create the run file's name plus .stop.

# pga pauses in good time before the end of this allocation.
export PGA_END_TIME=$(($(date +%s) + @seconds))
@{remember}
# Set-up: the folder that paths count from, modules, and the environment that has pga.
@{setup}
run=@run
restarts=${@counter:-0}
max_restarts=@max_restarts
if [ -e "$run.stop" ]; then
    echo "Remove $run.stop to let the run go on." >&2
    exit @paused
fi

# pga starts the ranks, and again after a fault. A shell runs a trap only while it waits.
@command -o "$run" &
pga=$!
trap @trap
while trapped=; wait "$pga"; status=$?; [ -n "$trapped" ] && [ "$status" -gt 128 ]; do :; done

# Only a pause leads to another allocation. A failure never does.
if [ "$status" -ne @paused ] || [ -e "$run.stop" ]; then
    exit "$status"
fi
if [ "$restarts" -ge "$max_restarts" ]; then
    echo "Still unfinished after $restarts restarts. Start this script again to go on." >&2
    exit "$status"
fi
@again""")

_SUBMITTERS_PATH = 'export PATH="${PBS_O_PATH:+$PBS_O_PATH:}$PATH"  # as it was for qsub'
_ENVIRONMENT = {
    "pbs": [_SUBMITTERS_PATH, "export OMP_NUM_THREADS=1  # PBS's default is all cores of a chunk"],
    "torque": [_SUBMITTERS_PATH],
}
_FORWARD_SIGNAL = 'trapped=1; kill -USR1 "$pga"'
_QSUB = 'cd "$PBS_O_WORKDIR" && qsub -v "PGA_RESTARTS=$((restarts + 1))" "$script"'
_FIRST_TASK_ONLY = """\
# qsub submits the whole array, so only the first of its tasks to get here does that.
mkdir "$run/resubmitted-${PBS_JOBID%%[!0-9]*}" 2>/dev/null || exit "$status"
"""
# One task of an array has the array's own id, which stands for all of them.
_REQUEUE_TASK = 'scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"'
_RESUBMIT = {
    "slurm": 'scontrol requeue "$SLURM_JOB_ID"  # --requeue alone does nothing at the time limit',
    "pbs": _QSUB,
    "torque": _QSUB,
    "local": 'PGA_RESTARTS=$((restarts + 1)) exec bash "$script"',
}


def job_script(job: JobSettings, experiment: Path, output: Path, overrides: Sequence[str]) -> str:
    """Return the script's text. The set-up lines are shell code; all other user input is quoted."""
    name = job.name or re.sub(r"[^\w.-]", "_", f"pga-{experiment.stem}", flags=re.ASCII)[:64]
    is_local, is_slurm = job.scheduler == "local", job.scheduler == "slurm"
    pga = ["pga"] if job.portable else [sys.executable, "-P", "-m", "pga"]
    action = (
        ["study", _path(experiment)] if job.is_study else ["run", _path(experiment), "--resume"]
    )
    arguments = [*action, *(["--no-wait"] if job.array else []), *(f"--set={o}" for o in overrides)]
    launcher = [] if is_local else ["--launcher", join(_launcher(job))]
    return _SCRIPT.substitute(
        directives=_lines(_directives(job, name)),
        submit=_SUBMIT[job.scheduler],
        seconds=math.ceil(job.walltime),
        remember="" if is_slurm else 'script=$(realpath "$0")\n',
        setup=_lines([*_change_folder(job), *_ENVIRONMENT.get(job.scheduler, ()), *job.setup]),
        run=quote(_path(output)),
        counter="SLURM_RESTART_COUNT" if is_slurm else "PGA_RESTARTS",
        max_restarts=job.max_restarts,
        paused=PAUSED_STATUS,
        command=join([*pga, *arguments, "-n", str(job.ranks), *launcher]),
        trap=f"'max_restarts=0; {_FORWARD_SIGNAL}' USR1 INT TERM"
        if is_local
        else f"'{_FORWARD_SIGNAL}' USR1",
        again=_resubmission(job),
    )


def _resubmission(job: JobSettings) -> str:
    """Return the shell code that submits the job again."""
    if not job.array:
        return _RESUBMIT[job.scheduler]
    return _REQUEUE_TASK if job.scheduler == "slurm" else _FIRST_TASK_ONLY + _QSUB


def _lines(lines: list[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def _directives(job: JobSettings, name: str) -> list[str]:
    """Return the #SBATCH or #PBS lines that request the job's resources."""
    minutes, seconds = divmod(int(job.walltime), 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    nodes, each = job.nodes or 1, job.ranks // (job.nodes or 1)
    if job.scheduler == "slurm":
        is_warned = job.walltime >= _SHORTEST_WARNED_JOB
        options = [
            f"--job-name={name}",
            f"--ntasks={job.ranks}",
            job.threads > 1 and f"--cpus-per-task={job.threads}",
            job.nodes and f"--nodes={nodes} --ntasks-per-node={each}",
            job.gpus and f"--gres=gpu:{job.gpus}",
            f"--time={clock}",
            job.account and f"--account={job.account}",
            job.queue and f"--partition={job.queue}",
            job.array and f"--array=1-{job.array}",
            "--requeue --open-mode=append",
            "--no-kill",  # the job keeps its other nodes when one fails
            is_warned and f"--signal=B:USR1@{_WARNING_SECONDS}",
        ]
        return [f"#SBATCH {option}" for option in options if option]
    if job.scheduler == "local":
        return []
    if job.scheduler == "pbs":
        chunks, size = (nodes, each) if job.nodes else (job.ranks, 1)
        resources = f"select={chunks}:ncpus={size * job.threads}:mpiprocs={size}:ompthreads=1"
    else:
        resources = (
            f"nodes={nodes}:ppn={each * job.threads}"
            if job.nodes
            else f"procs={job.ranks * job.threads}"
        )
    if job.gpus:
        resources += f":ngpus={job.gpus}" if job.scheduler == "pbs" else f":gpus={job.gpus}"
    options = [
        f"-N {name}",
        "-S /bin/bash",
        f"-l {resources}",
        job.scheduler == "pbs" and nodes > 1 and "-l place=scatter",  # or chunks may share a node
        f"-l walltime={clock}",
        job.account and f"-A {job.account}",
        job.queue and f"-q {job.queue}",
        # PBS refuses an array that may not be rerun.
        job.array and (f"-J 1-{job.array} -r y" if job.scheduler == "pbs" else f"-t 1-{job.array}"),
        "-j oe",
    ]
    return [f"#PBS {option}" for option in options if option]


def _change_folder(job: JobSettings) -> list[str]:
    """Return the cd line, if one is needed, for the folder to which paths are relative."""
    here = {"slurm": '"$SLURM_SUBMIT_DIR"', "local": "."}.get(job.scheduler, '"$PBS_O_WORKDIR"')
    folder = here if job.portable else quote(str(Path.cwd()))
    return [] if folder == "." else [f"cd {folder} || exit 2"]


def _launcher(job: JobSettings) -> list[str]:
    """Return the srun, mpirun or mpiexec command, without the number of ranks."""
    if job.launcher_name == "srun":
        # Without the first option, the other ranks would outlive one that crashed.
        # Some releases of srun do not take the number of cores from sbatch.
        cores = [f"--cpus-per-task={job.threads}"] if job.threads > 1 else []
        return ["srun", "--kill-on-bad-exit", *cores, *([f"--mpi={job.mpi}"] if job.mpi else [])]
    own = Path(sys.prefix, "bin", job.launcher_name)  # the mpich extra needs its own launcher
    return [str(own) if own.exists() and not job.portable else job.launcher_name]


def _path(path: Path) -> str:
    """Format a path so that it cannot be mistaken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)
