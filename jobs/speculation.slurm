#!/bin/bash
# Speculation on Slurm: one master keeps 99 workers busy with evaluations ahead of the run.
# Made by: pga job examples/speculation.toml --scheduler slurm --ranks 100 --walltime 12h \
#     --portable
#
#SBATCH --job-name=pga-speculation
#SBATCH --ntasks=100
#SBATCH --time=12:00:00
#SBATCH --requeue --open-mode=append
#SBATCH --no-kill
#SBATCH --signal=B:USR1@60

# Start this with sbatch. It resumes the run, pauses it before the time limit and starts again,
# until the run has finished or failed. To end that early, create the run file's name plus .stop.

# pga pauses in good time before the end of this allocation.
export PGA_END_TIME=$(($(date +%s) + 43200))

# Set-up: the folder that paths count from, modules, and the environment that has pga.
cd "$SLURM_SUBMIT_DIR" || exit 2

run=examples/speculation.h5
restarts=${SLURM_RESTART_COUNT:-0}
max_restarts=20
if [ -e "$run.stop" ]; then
    echo "Remove $run.stop to let the run go on." >&2
    exit 75
fi

# pga starts the ranks, and again after a fault. A shell runs a trap only while it waits.
pga run examples/speculation.toml --resume -n 100 --launcher 'srun --kill-on-bad-exit' -o "$run" &
pga=$!
trap 'trapped=1; kill -USR1 "$pga"' USR1
while trapped=; wait "$pga"; status=$?; [ -n "$trapped" ] && [ "$status" -gt 128 ]; do :; done

# Only a pause leads to another allocation. A failure never does.
if [ "$status" -ne 75 ] || [ -e "$run.stop" ]; then
    exit "$status"
fi
if [ "$restarts" -ge "$max_restarts" ]; then
    echo "Still unfinished after $restarts restarts. Start this script again to go on." >&2
    exit "$status"
fi
scontrol requeue "$SLURM_JOB_ID"  # --requeue alone does nothing at the time limit
