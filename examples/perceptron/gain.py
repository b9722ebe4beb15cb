"""Tune the perceptron with and without speculation, and print what that gains.

    python examples/perceptron/gain.py [--workers 16] [--real]

With --real both runs are timed on real ranks, each of which needs a core of its own. Without it
the networks are trained one after another, and the scheduler runs on a simulated clock on which
each takes as long as it really did.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--workers", default="16")
parser.add_argument("--real", action="store_true")
parser.add_argument("--set", action="append", default=[], help="as for pga run")
options = parser.parse_args()


def tune(mode):
    if options.real:
        command = ["run", "--ranks", options.workers]
    else:
        command = ["simulate", "--workers", options.workers, "--durations", "measured"]
    command += [Path(__file__).with_name("experiment.toml"), "--json", "--quiet"]
    command += [f"--set={each}" for each in (f"parallel.mode={mode}", *options.set)]
    with tempfile.TemporaryDirectory() as folder:
        output = ["--output", Path(folder, "run.h5")]
        run = json.loads(subprocess.check_output([sys.executable, "-m", "pga", *command, *output]))
    print(f"{mode:13} {run['seconds']:6.2f} s, workers {run['utilisation']:.0%} useful")
    return run


plain, ahead = tune("generational"), tune("speculative")
print(f"gain          {plain['seconds'] / ahead['seconds']:6.2f} times")
print(f"same result   {plain['fingerprint'] == ahead['fingerprint']}")
print(f"error         {ahead['best']['fitness']:.2%} with {ahead['best']['x']}")
