import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

import pga
from tests.support.ranks import ROOT, mpiexec

EXAMPLES = ROOT / "examples"


def test_the_demo_solves_rastrigin_within_its_budget(cli):
    assert cli("run", EXAMPLES / "rastrigin.toml", "-o", "run.h5").status == 0
    result = pga.load("run.h5")
    assert result.fitness < 1e-8
    assert result.evaluations <= 900_000
    assert abs(result.x).max() < 1e-4


@pytest.mark.parametrize("function", ["sphere", "ellipsoid", "rastrigin"])
def test_de_islands_solve_the_first_three_bbob_functions(cli, function):
    change = f"--set=problem.objective=bbob.py:{function}"
    assert cli("run", EXAMPLES / "bbob/experiment.toml", "-o", "run.h5", change).status == 0
    result = pga.load("run.h5")
    assert (result.reason, result.islands) == ("target", 4)
    assert 0 <= result.fitness <= 1e-8


@pytest.mark.slow
def test_a_script_prints_the_same_under_python_and_mpiexec(start):
    alone = start(sys.executable, EXAMPLES / "own_function.py").wait()
    assert eval(alone.out.partition("=")[2]) == pytest.approx([2.0, 6.0, 0.8], abs=0.03)
    assert start(*mpiexec(2), sys.executable, EXAMPLES / "own_function.py").wait().out == alone.out


@pytest.mark.slow
def test_cortes_prints_each_interval_beside_no_migration(start):
    ran = start(sys.executable, EXAMPLES / "cortes.py", "--seeds=1", "--generations=50").wait()
    rows = [line.split() for line in ran.out.splitlines()[-8:]]
    assert [row[0] for row in rows] == ["none", "1000", "500", "200", "100", "50", "25", "10"]
    assert rows[0][2] == rows[1][2] != rows[-1][2]  # with no migration due, nothing differs


@pytest.mark.slow
def test_the_fin_comes_close_to_the_optimum_of_theory(command, tmp_path):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    shutil.copytree(EXAMPLES / "fin", tmp_path, dirs_exist_ok=True)
    subprocess.run(["cc", "-O2", "-o", "fin", "fin.c"], cwd=tmp_path, check=True)
    summary = command("run", "experiment.toml", "-n", "2", "--json").json
    heat = 50 * 80 * (3 * 200 * 1e-4 / 50) ** (1 / 3)
    assert 0.99 * heat < summary["best"]["fitness"] < heat
    assert summary["failed"] == 0


@pytest.mark.slow
def test_the_plate_is_evaluated_by_a_pair_of_ranks(command, tmp_path):
    summary = command(
        "run", EXAMPLES / "plate/experiment.toml", "-n2", "-o", "run.h5", "--json"
    ).json
    history = pga.load(tmp_path / "run.h5").history
    assert summary["best"]["fitness"] < 0.7 * history["best"][0]


def result_of(script):
    return runpy.run_path(str(EXAMPLES / script))["result"]


def test_the_spring_is_as_light_as_the_published_one():
    result = result_of("spring.py")
    assert result.feasible
    assert result.fitness == pytest.approx(0.012665, rel=1e-3)


@pytest.mark.slow
def test_the_controller_holds_the_pole_from_starts_that_it_has_not_seen():
    assert runpy.run_path(str(EXAMPLES / "controller.py"))["held"] >= 90


@pytest.mark.slow
def test_neat_balances_the_cartpole_on_two_ranks(start):
    pytest.importorskip("gymnasium")
    ranks = start(*mpiexec(2), sys.executable, EXAMPLES / "cartpole.py").wait()
    assert float(ranks.out.split()[-2]) >= 475, ranks.err  # Gymnasium's threshold


@pytest.mark.slow
def test_the_hybrid_finds_the_icosahedron(cli):
    assert cli("run", EXAMPLES / "lennard_jones.toml", "-o", "run.h5").status == 0
    assert pga.load("run.h5").fitness == pytest.approx(-44.326801, abs=2e-6)


def test_the_quartic_is_recovered(cli):
    assert cli("run", EXAMPLES / "quartic/experiment.toml", "-o", "run.h5").status == 0
    formula = eval(str(pga.load("run.h5").x), {"x": np.polynomial.Polynomial([0, 1])})
    assert formula.trim().coef.tolist() == [0, 1, 1, 1, 1]


def test_the_timetable_has_no_clash():
    periods = result_of("timetable.py").x.reshape(3, 15)
    assert (np.sort(periods) == np.arange(15)).all()
    assert len(set(periods[:, :4].ravel())) == len(set(periods[:, 8:12].ravel())) == 12


@pytest.mark.slow
def test_the_classics_decode_the_textbooks_tour_and_find_their_optima():
    names = runpy.run_path(str(EXAMPLES / "classics.py"))
    # Michalewicz's example, which counts from 1.
    tour = [int(city) - 1 for city in "124385967"]
    assert names["from_ordinal"]([int(gene) - 1 for gene in "112141311"]) == tour
    assert names["from_adjacency"]([int(gene) - 1 for gene in "248397156"]) == tour
    assert sorted(names["from_adjacency"](names["adjacency"].x)) == list(range(12))
    assert names["adjacency"].fitness == pytest.approx(names["SHORTEST"])
    # A random tour is on average 2.7 times as long as the shortest.
    assert names["ordinal"].fitness < 1.4 * names["SHORTEST"]
    front = np.ravel(names["vega"].front.x)
    assert len(front) > 10
    assert -0.1 < front.min() < front.max() < 2.1


@pytest.mark.slow
def test_the_perceptron_is_tuned_alike_with_and_without_speculation(start):
    small = ["algorithm.population=2", "algorithm.offspring=4", "stop.generations=2"]
    arguments = ["--workers=4", *(f"--set={each}" for each in small)]
    ran = start(sys.executable, EXAMPLES / "perceptron/gain.py", *arguments).wait()
    assert "same result   True" in ran.out, ran.err
    assert float(ran.out.split("error")[1].split("%")[0]) < 20


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rows"), [("cortes", 16), ("topologies", 15)])
def test_the_studies_run_when_cut_short(command, name, rows):
    short = "--set=seeds=1", "--set=stop.generations=3", "-o", "short"
    report = command("study", EXAMPLES / f"studies/{name}.toml", *short, "--json").json
    assert (report["status"], report["ended"], report["failed"]) == ("finished", rows, 0)


def test_the_simulated_example_gains_by_speculation(cli):
    def simulated(*changes):
        arguments = "--workers=100", "--set=stop.generations=4", "-o", "run.h5", "--overwrite"
        assert cli("simulate", EXAMPLES / "speculation.toml", *arguments, *changes).status == 0
        return pga.load("run.h5")

    ahead, plain = simulated(), simulated("--set=parallel.mode=generational")
    assert ahead.fingerprint == plain.fingerprint
    assert ahead.utilisation > 1.3 * plain.utilisation


def test_the_index_lists_every_example():
    index = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    found = [p for p in EXAMPLES.iterdir() if p.suffix in (".py", ".toml") or any(p.glob("*.toml"))]
    assert [path.name for path in found if f"]({path.name}" not in index] == []
