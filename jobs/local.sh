#!/bin/bash
# A rehearsal on a laptop: 8 ranks on however few cores, in allocations of 30 seconds.
# Made by: pga job examples/rastrigin.toml --scheduler local --ranks 8 --walltime 30s \
#     --portable
#

# Start this with bash. It resumes the run, pauses it before the time limit and starts again,
# until the run has finished or failed. To end that early, create the run file's name plus .stop.

# pga pauses in good time before the end of this allocation.
export PGA_END_TIME=$(($(date +%s) + 30))
script=$(realpath "$0")

# Set-up: the folder that paths count from, modules, and the environment that has pga.

run=examples/rastrigin.h5
restarts=${PGA_RESTARTS:-0}
max_restarts=20
if [ -e "$run.stop" ]; then
    echo "Remove $run.stop to let the run go on." >&2
    exit 75
fi

# pga starts the ranks, and again after a fault. A shell runs a trap only while it waits.
pga run examples/rastrigin.toml --resume -n 8 -o "$run" &
pga=$!
trap 'max_restarts=0; trapped=1; kill -USR1 "$pga"' USR1 INT TERM
while trapped=; wait "$pga"; status=$?; [ -n "$trapped" ] && [ "$status" -gt 128 ]; do :; done

# Only a pause leads to another allocation. A failure never does.
if [ "$status" -ne 75 ] || [ -e "$run.stop" ]; then
    exit "$status"
fi
if [ "$restarts" -ge "$max_restarts" ]; then
    echo "Still unfinished after $restarts restarts. Start this script again to go on." >&2
    exit "$status"
fi
PGA_RESTARTS=$((restarts + 1)) exec bash "$script"
