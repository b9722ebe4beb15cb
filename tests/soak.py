"""Kill runs with SIGKILL at random moments, and resume each on another number of ranks.

    python -m tests.soak --kills 200

Every run must end on the fingerprint and the table of an uninterrupted one, and no kill may cost
more than two evaluations for each evaluator. An asynchronous run has no such twin: its table must
have as many rows as it has counted, and each must be a call of its own.
"""

import argparse
import random
import runpy
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pga
from tests.support.ranks import PGA, Job, eventually

MODEL = """
import time

def value(x, rng):
    return ((x - 0.3) ** 2).sum() + 1e-3 * rng.random(), {"draw": rng.integers(2**52)}

def loss(x, rng):
    result = value(x, rng)
    # The genome and the generator's draw name the evaluation.
    with open("calls", "a") as calls:
        calls.write(f"{result[1]['draw']}:{x.tobytes().hex()}\\n")
    time.sleep(rng.uniform(0.003, 0.02))
    return result
"""
EXPERIMENT = """
seed = {seed}
islands = 3
problem.objective = "model.py:loss"
space = {{low = -1, high = 1, size = 5}}
algorithm = {{kind = "{kind}", population = 6}}
migration = {{topology = "{topology}", interval = 2, delay = {delay}}}
parallel = {mode}
stop.evaluations = {evaluations}
checkpoint.every = "0.15s"
"""
# An aborted evaluation may be begun again with no kill to blame, so none is aborted here.
MODES = ["{}", "{}", '{mode = "interleaved"}', '{mode = "speculative", abort = "never"}']
ASYNCHRONOUS = ['{mode = "steady-state"}', '{mode = "shared"}']
KILLS_A_RUN = 10


@dataclass
class Report:
    runs: int = 0
    kills: int = 0
    during_writes: int = 0
    #: Runs that ended on another fingerprint or table, and kills that cost too many evaluations.
    wrong: int = 0
    wrong_tables: int = 0
    wasteful: int = 0
    most_repeats_an_evaluator: float = 0.0


def soak(kills, seed, folder, say):
    chance, report = random.Random(seed), Report()
    while report.kills < kills:
        report.runs += 1
        place = folder / str(report.runs)
        place.mkdir()
        _one_run(place, min(KILLS_A_RUN, kills - report.kills), chance, report)
        say(report)
    return report


def _one_run(folder, kills, chance, report):
    (folder / "model.py").write_text(MODEL)
    choices = {
        "seed": chance.randrange(10**6),
        "kind": chance.choice(["de", "es", "ga"]),
        "topology": chance.choice(["ring", "complete", "random"]),
        "delay": chance.randrange(3),
        "mode": chance.choice(MODES + ASYNCHRONOUS),
        "evaluations": 100 + 80 * kills,
    }
    if is_asynchronous := choices["mode"] in ASYNCHRONOUS:
        choices["kind"] = "ga"
    (folder / "s.toml").write_text(EXPERIMENT.format(**choices))
    calls, launches, ranks = folder / "calls", [], 0
    while True:
        ranks = chance.choice([count for count in (1, 2, 3, 4) if count != ranks])
        job = Job([*PGA, "run", "s.toml", "--resume", "--quiet", "-n", ranks], folder)
        try:
            if len(launches) < kills:
                _kill_at_random(job, folder, chance)
        finally:
            finished = job.wait()
        launches.append((ranks, calls.read_text().split() if calls.exists() else []))
        calls.unlink(missing_ok=True)
        if finished.status == 0:
            break
        assert finished.status in (-9, 128 + 9), finished.err
        report.kills += 1
        report.during_writes += any(folder.glob("*.draft*"))

    # An evaluation that is made again is the cost of the launch that last began it.
    last, repeats = {}, Counter()
    for launch, (_, evaluations) in enumerate(launches):
        for evaluation in evaluations:
            if evaluation in last:
                repeats[last[evaluation]] += 1
            last[evaluation] = launch
    shares = [repeats[launch] / ranks for launch, (ranks, _) in enumerate(launches)]
    report.wasteful += sum(share > 2 for share in shares)
    report.most_repeats_an_evaluator = max(report.most_repeats_an_evaluator, *shares)

    result = pga.load(folder / "s.h5")
    table = result.to_dataframe().drop(columns="seconds")
    genomes = table.filter(regex="^x").to_numpy()
    rows = {f"{draw:.0f}:{x.tobytes().hex()}" for draw, x in zip(table.draw, genomes, strict=True)}
    is_right = len(table) == len(rows & last.keys()) == result.evaluations
    report.wrong_tables += not is_right or (folder / "s.h5.journal").exists()
    if is_asynchronous:
        # Its offspring are never bred again, so one that is not in the table was lost.
        for ranks, evaluations in launches:
            report.wasteful += len(set(evaluations) - rows) > 2 * ranks
            share = len(set(evaluations) - rows) / ranks
            report.most_repeats_an_evaluator = max(report.most_repeats_an_evaluator, share)
        return
    tables = {
        key: result.settings[key] for key in ("seed", "islands", "algorithm", "migration", "stop")
    }
    tables["checkpoint"] = {"keep_evaluations": True}
    whole = pga.minimize(
        runpy.run_path(folder / "model.py")["value"], result.settings["space"], **tables
    )
    report.wrong += result.fingerprint != whole.fingerprint
    report.wrong_tables += not table.equals(whole.to_dataframe().drop(columns="seconds"))


def _kill_at_random(job, folder, chance):
    def once(condition):
        eventually(lambda: condition() or job.process.poll() is not None, step=0.001)

    moment = chance.choices(["start-up", "write", "work"], [1, 3, 6])[0]
    once((folder / "s.h5.lock").exists if moment == "start-up" else (folder / "calls").exists)
    time.sleep(chance.uniform(0, 1.5 if moment == "start-up" else 0.3))
    if moment == "write":
        once(lambda: any(folder.glob("*.draft")))
        time.sleep(chance.uniform(0, 0.02))
    job.process.kill()  # and the ranks die with it


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        report = soak(
            options.kills, options.seed, Path(folder), lambda line: print(line, flush=True)
        )
    sys.exit(bool(report.wrong or report.wrong_tables or report.wasteful))


if __name__ == "__main__":
    main()
