import csv
import signal
import statistics

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, permutation_test, rankdata

import pga
from pga.studies.comparison import compare_variants
from pga.studies.design import read_study
from pga.studies.significance import holm, rank_test
from pga.studies.store import RunOutcome, StudyFolder, StudyRun
from tests.support.ranks import PGA, eventually

STUDY = """
seeds = 5
target = 0.01
space = {size = 3, low = -1, high = 1}
problem.objective = "o.py:f"
stop.generations = 12
algorithm = {kind = "de", population = 8}
[grid]
algorithm.f = [0.5, 1.9]
"""
OBJECTIVE = """
import os, time
def f(x):
    time.sleep(float(os.environ.get("NAP", 0)))
    return x @ x
def crash(x):
    os.abort()
def fail(x):
    return 1 if os.environ.get("MENDED") else 1 / 0
"""
# Its curves are another test's business.
QUICK = {"PYTHONPATH": "hidden"}


@pytest.fixture
def study(write):
    write("o.py", OBJECTIVE)
    write("hidden/sitecustomize.py", "import sys; sys.modules['matplotlib'] = None")
    return write("s.toml", STUDY)


def runs_alone(f):
    options = {"algorithm": pga.DE(population=8, f=f), "stop": {"generations": 12}}
    return [
        pga.minimize(lambda x: x @ x, pga.Real(-1, 1, 3), seed=s, **options) for s in range(1, 6)
    ]


@pytest.mark.slow
def test_a_study_that_is_killed_and_paused_gives_the_table_of_its_runs(
    study, start, command, tmp_path
):
    def ended():
        return len(list(tmp_path.glob("s.study/runs/*.json")))

    killed = start(*PGA, "study", study, "-n2", env=QUICK | {"NAP": "0.003"})
    assert eventually(lambda: ended() >= 3)
    killed.kill()
    paused = start(*PGA, "study", study, "--json", env=QUICK | {"NAP": "0.005"})
    before = ended()
    assert eventually(lambda: ended() > before)
    paused.process.send_signal(signal.SIGUSR1)
    assert ((stopped := paused.wait()).status, stopped.json["status"]) == (75, "paused")
    last = command("study", study, "--json")
    assert last.status == 0, last.err

    samples = []
    for row, f in zip(last.json["table"], (0.5, 1.9), strict=True):
        results = runs_alone(f)
        samples.append(values := [each.fitness for each in results])
        quartiles = [row[name] for name in ("lower_quartile", "median", "upper_quartile")]
        assert quartiles == pytest.approx(statistics.quantiles(values, method="inclusive"))
        costs = [r.history["evaluations"][r.history["best"] <= 0.01][:1] for r in results]
        assert row["success_rate"] == len(costs := np.concatenate(costs)) / 5
        assert row["evaluations_to_target"] == (np.median(costs) if len(costs) else None)
    with (tmp_path / "s.study/runs.csv").open() as file:
        assert [float(row["value"]) for row in csv.DictReader(file)] == samples[0] + samples[1]
    assert (tmp_path / "s.study/report.html").read_text().count("<svg") == 2


@pytest.mark.slow
def test_runs_that_fail_or_crash_do_not_end_it_and_can_be_retried(study, write, command):
    grid = 'problem.objective = ["o.py:crash", "o.py:fail", "o.py:f"]'
    write("s.toml", STUDY.replace("algorithm.f = [0.5, 1.9]", grid))
    first = command("study", study, "--set=seeds=1", "--json", env=QUICK)
    assert (first.status, [row["failed"] for row in first.json["table"]]) == (0, [1, 1, 0])
    assert "2 runs failed" in first.err and "killed by signal 6" in first.err
    again = command(
        "study", study, "--set=seeds=1", "--json", "--retry", env=QUICK | {"MENDED": "1"}
    )
    assert [row["median"] for row in again.json["table"]][:2] == [None, 1]


def test_fronts_are_compared_by_their_hypervolume(study, write, command):
    write(
        "s.toml",
        'seeds = [3]\nreference = [2, 9]\nproblem.objective = "zdt1"\nstop.generations = 2',
    )
    (row,) = command("study", study, "--json", env=QUICK).json["table"]
    front = pga.minimize("zdt1", stop={"generations": 2}, seed=3).front
    assert row["median"] == front.hypervolume([2, 9]) > 0


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_quickest_to_the_target_is_best_and_a_failure_ranks_last(study, direction, sign):
    design = read_study(study, [f"problem.direction={direction}", f"target={sign}"])
    folder, (slow, quick) = StudyFolder(study.parent / "out", design), design.variants
    folder.create()
    for seed in range(1, 6):
        folder.save_outcome(StudyRun(quick, seed).name, RunOutcome(None, sign * 0.9, 100 + seed))
        late = RunOutcome(None, sign * seed / 4, 200) if seed < 5 else RunOutcome("broken")
        folder.save_outcome(StudyRun(slow, seed).name, late)
    loser, winner = (row.to_json() for row in compare_variants(design, folder))
    assert (winner["is_best"], winner["evaluations_to_target"]) == (True, 103)
    assert (loser["median"], loser["success_rate"]) == (sign * 0.75, 0.8)
    assert loser["p_value"] == pytest.approx(2 / 252)  # of the ways to choose five of ten


def test_settings_and_the_grid_multiply_over_an_experiment(write):
    write("e/base.toml", 'problem.objective = "sphere"\nspace.size = 2\nalgorithm.kind = "es"')
    text = """
    Experiment = "e/base.toml"
    algorithm.offspring = 50
    [[settings]]
    name = "ES"
    [[settings]]
    algorithm = {kind = "de", f = 0.7}
    [grid]
    "algorithm.population" = [10, 20]
    """
    variants = read_study(write("s.toml", text), ["stop.generations=7"]).variants
    assert variants[1].name == "ES, algorithm.population = 20"
    assert [each.experiment.algorithm for each in variants] == [
        *(pga.ES(population=n, offspring=50) for n in (10, 20)),
        *(pga.DE(population=n, f=0.7) for n in (10, 20)),
    ]
    assert {each.experiment.stop.generations for each in variants} == {7}
    assert len({each.code for each in variants}) == 4


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds", "seed", "a study has seeds"),
        ("target", "traget", 'Did you mean "target"?'),
        ("[0.5, 1.9]", "0.5", "grid.algorithm.f: must be a list"),
        ("algorithm.f", "algorithm.ff", "algorithm.ff: unknown key"),
        ("algorithm.f = [0.5, 1.9]", "seed = [1, 2]", "cannot be varied"),
        ("[0.5, 1.9]", "[0.5]\nmigration.rate = [2, 99]", "99 is more than the population"),
        ("[0.5, 1.9]", f"{list(range(99))}\nislands = {list(range(99))}", "9,801 settings"),
        ("o.py:f", "o.py:g", "problem.objective"),
        ("target = 0.01", "reference = [1, 1]", "reference: needs several objectives"),
    ],
)
def test_a_wrong_study_is_refused_before_any_run(cli, study, write, tmp_path, old, new, cause):
    write("s.toml", STUDY.replace(old, new))
    refused = cli("study", study)
    assert (refused.status, cause in refused.err) == (2, True), refused.err
    assert not (tmp_path / "s.study").exists()


@pytest.mark.parametrize("sizes", [(5, 5), (3, 9), (20, 20), (70, 60)])
def test_the_rank_test_is_scipys(sizes):
    rng = np.random.default_rng(1)
    one, other = rng.normal(size=sizes[0]), rng.normal(0.5, size=sizes[1])
    method = "exact" if sum(sizes) < 100 else "asymptotic"
    assert rank_test(one, other) == pytest.approx(mannwhitneyu(one, other, method=method).pvalue)


def test_the_rank_test_counts_ties_exactly():
    ranks = np.split(rankdata([1, 1, 2, 2, 3, 2, 3, 3, 4, 4]), 2)
    counted = permutation_test(ranks, lambda a, b: abs(a.sum() - b.sum()), alternative="greater")
    assert rank_test(*ranks) == pytest.approx(counted.pvalue)
    assert rank_test(np.ones(70), np.ones(70)) == rank_test(np.ones(3), np.ones(3)) == 1


def test_holms_correction():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
