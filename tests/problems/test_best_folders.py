"""Keeping the folders of the best evaluations."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga.problems.best_folders import BestFolders
from tests.support.ranks import PGA

BOX = pga.Real(-1, 1, size=2)
# It leaves its genes in a file, and prints two outputs.
PROGRAM = [
    "awk",
    'BEGIN { a = ARGV[1]; b = ARGV[2]; print a, b > "genes"; '
    'printf "{\\"cost\\": %.17g, \\"b\\": %.17g}", a * a + b * b, b }',
    "{x}",
]
SHORT = {"algorithm": pga.DE(population=5), "stop": {"generations": 2}, "seed": 1}


def kept(path):
    """Return the genes that the program wrote in each folder. All must be numbered."""
    count = len(list(path.iterdir()))
    return [np.loadtxt(path / str(number + 1) / "genes").tolist() for number in range(count)]


def best_rows(path, count, objective=0):
    rows = pga.load_evaluations(path)
    fitness = rows["fitness"].reshape(len(rows), -1).T
    genomes = rows["x"][np.lexsort([*fitness, fitness[objective], rows["violation"]])].tolist()
    return [list(each) for each in dict.fromkeys(map(tuple, genomes))][:count]


def run(path, **options):
    usual = {"objectives": ["cost"], "keep_best": 3, "checkpoint": {"keep_evaluations": True}}
    return pga.minimize(PROGRAM, BOX, output=path, **SHORT | usual | options)


def test_the_best_feasible_folders_are_kept_through_a_resume_and_dropped_by_overwrite(tmp_path):
    path, folder = tmp_path / "run.h5", tmp_path / "run.h5.best"
    run(path, constraints=["b >= 0.3"], stop={"generations": 1})
    result = run(path, constraints=["b >= 0.3"], resume=True)
    assert kept(folder) == best_rows(path, 3)
    record = json.loads((folder / "1/pga.json").read_text())
    assert (record["x"], record["outputs"]["cost"]) == (result.x.tolist(), result.fitness)
    pga.minimize("sphere", BOX, output=path, overwrite=True, **SHORT)
    assert not folder.exists()


@pytest.mark.slow
def test_several_objectives_keep_the_best_in_each(tmp_path):
    run(
        path := tmp_path / "run.h5",
        objectives=["cost", "b"],
        keep_best=1,
        algorithm={"kind": "nsga2", "population": 6},
    )
    assert kept(tmp_path / "run.h5.best") == best_rows(path, 1, 0) + best_rows(path, 1, 1)


def test_it_needs_a_run_file_and_a_program():
    with pytest.raises(pga.InputError, match="keep_best: needs an output file"):
        run(None, checkpoint=None)
    with pytest.raises(pga.InputError, match="keep_best: has no effect without command"):
        pga.minimize("sphere", BOX, keep_best=1)


@settings(derandomize=True, max_examples=8, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9), st.booleans()), min_size=1))
def test_ranks_that_know_nothing_of_each_other_keep_the_best(steps):
    with tempfile.TemporaryDirectory() as name:
        path, scratch = Path(name, "best"), Path(name, "scratch")

        def new_rank():
            return BestFolders(path, 3, BOX, 1.0, lambda: {0: scratch})

        ranks = [new_rank() for _ in range(3)]
        for rank, value, is_resumed in steps:
            scratch.mkdir()
            (scratch / "genes").write_text(f"{value} 0")
            ranks[rank].offer(np.array([[value, 0.0]]), np.arange(1), np.array([1.0 * value]), {})
            if is_resumed:
                new_rank().end()
                ranks = [new_rank() for _ in range(3)]
        ranks[0].end(ranks[0].entries())
        assert kept(path) == [[value, 0] for value in sorted({each[1] for each in steps})[:3]]


def test_a_folder_that_cannot_be_kept_costs_one_warning(tmp_path, caplog):
    (tmp_path / "run.h5.best").write_text("a file is in the way")
    assert run(tmp_path / "run.h5").failed == 0
    assert caplog.text.count("could not be kept") == 1


@pytest.mark.slow
def test_the_best_are_kept_over_ranks_a_kill_and_speculation(start, command, write, tmp_path):
    write(
        "run.toml",
        f"""
        seed = 1
        islands = 1
        space = {{ low = -1, high = 1, size = 2 }}
        algorithm = {{ kind = "ga", population = 8 }}
        stop.generations = 12
        parallel.mode = "speculative"
        checkpoint.keep_evaluations = true
        [problem]
        command = {json.dumps(["sh", "-c", 'sleep 0.03; exec "$@"', "sh", *PROGRAM])}
        objectives = ["cost"]
        keep_best = 3
        """,
    )
    job, deadline = start(*PGA, "run", "run.toml"), time.monotonic() + 120
    while len(list(tmp_path.glob("run.h5.best/fitness*"))) < 3 and time.monotonic() < deadline:
        time.sleep(0.05)
    job.kill()
    job.process.wait()
    assert command("resume", "run.h5", "-n", "3").status == 0
    assert kept(tmp_path / "run.h5.best") == best_rows(tmp_path / "run.h5", 3)
