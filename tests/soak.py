"""Kill runs with SIGKILL at random moments, and resume each on another number of ranks.

    python -m tests.soak --kills 200

Every run must end on the fingerprint and the table of an uninterrupted one, and no kill may cost
more than two evaluations for each evaluator, except in shared mode. An asynchronous run has no such
twin: its table must have as many rows as it has counted, and each must be a call of its own.
Nothing that a kill left in the journal may be missing from the final table.
"""

import argparse
import random
import runpy
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pga
from tests.support.ranks import PGA, Job, eventually

MODEL = """
import copy
import time

def value(x, rng):
    if (draw := rng.integers(2**52)) % 10 == 0:
        raise ValueError(f"diverged on draw {draw}")
    return ((x - 0.3) ** 2).sum() + 1e-3 * rng.random(), {"draw": draw}

def loss(x, rng):
    # The genome and the generator's first draw name the evaluation.
    draw = copy.deepcopy(rng).integers(2**52)
    with open("calls", "a") as calls:
        calls.write(f"{draw}:{x.tobytes().hex()}\\n")
    time.sleep(0.003 + draw % 17 / 1000)
    return value(x, rng)
"""
EXPERIMENT = """
seed = {seed}
islands = 3
problem = {{objective = "model.py:loss", on_error = "worst"}}
space = {{low = -1, high = 1, size = 5}}
algorithm = {{kind = "{kind}", population = 6}}
migration = {{topology = "{topology}", interval = 2, delay = {delay}}}
parallel = {{{mode}}}
stop.evaluations = {evaluations}
checkpoint.every = "0.15s"
"""
#: Each mode, with the algorithms that it is tried on.
MODES = {
    "generational": ["de", "es", "ga"],
    "interleaved": ["de", "es", "ga"],
    "speculative": ["de", "es", "ga"],
    "steady-state": ["ga", "de", "cmaes", "auto"],
    "shared": ["ga"],
}
ASYNCHRONOUS = "steady-state", "shared"
KILLS_A_RUN = 10
# The evaluations that a kill may cost each evaluator. A worker in shared mode never waits,
# and may end six short ones during a long one of the master, before their records are read.
MOST_REPEATS, MOST_REPEATS_IF_SHARED = 2, 2 + 6


@dataclass
class Report:
    runs: int = 0
    kills: int = 0
    during_writes: int = 0
    #: Runs that ended on another fingerprint or table, and kills that cost too many evaluations.
    wrong: int = 0
    wrong_tables: int = 0
    wasteful: int = 0
    #: Evaluations that were on the disk after a kill, and are not in the final table.
    lost: int = 0
    most_repeats_an_evaluator: float = 0.0


def soak(kills, seed, folder, say, modes=tuple(MODES), kills_a_run=KILLS_A_RUN):
    """The modes take turns, and so do the algorithms of each."""
    chance, report = random.Random(seed), Report()
    while report.kills < kills:
        turn, mode = divmod(report.runs, len(modes))
        kinds = MODES[mode := modes[mode]]
        kind = kinds[(seed + turn) % len(kinds)]
        report.runs += 1
        place = folder / str(report.runs)
        place.mkdir()
        _one_run(place, mode, kind, min(kills_a_run, kills - report.kills), chance, report)
        say(f"{mode} {kind}: {report}")
    return report


def _one_run(folder, mode, kind, kills, chance, report):
    (folder / "model.py").write_text(MODEL)
    choices = {
        "seed": chance.randrange(10**6),
        "kind": kind,
        "topology": chance.choice(["ring", "complete", "random"]),
        "delay": chance.randrange(3),
        # An aborted evaluation may be begun again with no kill to blame, so none is aborted here.
        "mode": f'mode = "{mode}"' + ', abort = "never"' * (mode == "speculative"),
        "evaluations": 100 + 80 * kills,
    }
    (folder / "s.toml").write_text(EXPERIMENT.format(**choices))
    launches, stored = _launch_until_finished(folder, kills, chance, report)

    result = pga.load(folder / "s.h5")
    table = result.to_dataframe()
    rows = _names_of(table)
    called = {evaluation for _, evaluations in launches for evaluation in evaluations}
    is_right = len(table) == len(rows & called) == result.evaluations
    is_right &= (table.cause == "exception").sum() == result.failed > 0
    report.wrong_tables += not is_right or (folder / "s.h5.journal").exists()
    if mode != "speculative":  # whose journal also has the wrong guesses
        report.lost += (stored - _genomes_in(folder / "s.h5")).total()

    if mode in ASYNCHRONOUS:
        # Its offspring are never bred again, so one that is not in the table was paid for in vain.
        costs = [len(set(evaluations) - rows) for _, evaluations in launches]
    else:
        costs = _repeats(launches)
        whole = _uninterrupted(folder, result.settings)
        report.wrong += result.fingerprint != whole.fingerprint
        # A message names the file of the objective, and its callers.
        twins = [
            each.drop(columns=["seconds", "message"]) for each in (table, whole.to_dataframe())
        ]
        report.wrong_tables += not twins[0].equals(twins[1])
    shares = [cost / ranks for cost, (ranks, _) in zip(costs, launches, strict=True)]
    most = MOST_REPEATS_IF_SHARED if mode == "shared" else MOST_REPEATS
    report.wasteful += sum(share > most for share in shares)
    report.most_repeats_an_evaluator = max(report.most_repeats_an_evaluator, *shares)


def _launch_until_finished(folder, kills, chance, report):
    """Return each launch's ranks and calls, and all genomes that a kill has left on the disk."""
    calls, launches, ranks, stored = folder / "calls", [], 0, Counter()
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
            return launches, stored
        assert finished.status in (-9, 128 + 9), finished.err
        report.kills += 1
        report.during_writes += any(folder.glob("*.draft*"))
        with suppress(pga.InputError):  # it has no file yet, or no evaluations
            stored |= _genomes_in(folder / "s.h5")


def _genomes_in(path):
    return Counter(x.tobytes() for x in pga.load_evaluations(path)["x"])


def _names_of(table):
    """Name each row as `loss` names its calls. A failure's draw is in its message."""
    draws = table.draw.fillna(table.message.str.extract(r"on draw (\d+)")[0].astype(float))
    genomes = table.filter(regex="^x").to_numpy()
    return {f"{draw:.0f}:{x.tobytes().hex()}" for draw, x in zip(draws, genomes, strict=True)}


def _repeats(launches):
    """Count for each launch the evaluations that it was the last to begin before a repeat."""
    last, repeats = {}, [0] * len(launches)
    for launch, (_, evaluations) in enumerate(launches):
        for evaluation in evaluations:
            if evaluation in last:
                repeats[last[evaluation]] += 1
            last[evaluation] = launch
    return repeats


def _uninterrupted(folder, settings):
    tables = {key: settings[key] for key in ("seed", "islands", "algorithm", "migration", "stop")}
    tables["checkpoint"] = {"keep_evaluations": True}
    value = runpy.run_path(folder / "model.py")["value"]
    return pga.minimize(value, settings["space"], on_error="worst", **tables)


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
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    parser.add_argument("--kills-a-run", type=int, default=KILLS_A_RUN)
    with tempfile.TemporaryDirectory() as folder:
        say = partial(print, flush=True)
        report = soak(folder=Path(folder), say=say, **vars(parser.parse_args()))
    sys.exit(bool(report.wrong or report.wrong_tables or report.wasteful or report.lost))


if __name__ == "__main__":
    main()
