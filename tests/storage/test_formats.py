"""What a release has stored opens in every later one. The specimens are never made again."""

import csv
import json
import shutil

import pytest

import pga
from pga.algorithms.auto.choice import Auto
from pga.studies.design import read_study
from pga.studies.store import StudyFolder
from tests.support.cluster import Cluster
from tests.support.ranks import ROOT


def test_a_run_file_of_format_1_opens_and_resumes(cli, tmp_path):
    """It was paused in mid-generation, with a journal, failures and migrants in flight."""
    shutil.copytree(ROOT / "tests/data/format-1", tmp_path, dirs_exist_ok=True)
    stored = pga.load("run.h5")
    assert (stored.status, stored.islands, stored.generations) == ("paused", 3, 7)
    assert stored.fingerprint == (tmp_path / "fingerprint").read_text().strip()
    assert stored.fitness == -(stored.x**2).sum()
    assert len(pga.load_evaluations("run.h5")) > stored.evaluations
    assert cli("resume", "run.h5").status == 0
    resumed = pga.load("run.h5")
    assert (resumed.status, resumed.generations, resumed.evaluations) == ("finished", 20, 3 * 164)
    assert resumed.fitness > stored.fitness
    assert resumed.failed >= stored.failed > 0
    assert set(stored.migrations.tolist()) < set(resumed.migrations.tolist())


@pytest.mark.parametrize("name", ["one", "several"])
def test_a_study_of_format_1_finds_its_runs_and_each_goes_on(cli, tmp_path, name):
    """Between them, the two have the state of every algorithm and the genomes of every space."""
    shutil.copytree(ROOT / "tests/data/format-1-study", tmp_path, dirs_exist_ok=True)
    folder = StudyFolder(tmp_path / f"{name}.study", read_study(tmp_path / f"{name}.toml"))
    rows = list(csv.DictReader((folder.path / "runs.csv").read_text().splitlines()))
    assert [row["fingerprint"] for row in rows] == [
        folder.outcome(n).fingerprint for n in folder.runs
    ]
    for row in rows:
        stored = pga.load(path := folder.path / row["file"])
        assert stored.fingerprint == row["fingerprint"]
        assert cli("resume", path, "--set=stop.generations=6").status == 0
        resumed = pga.load(path)
        assert resumed.generations == 6
        assert resumed.history[:4].tobytes() == stored.history.tobytes()


@pytest.fixture
def begun_by_auto(tmp_path):
    """Copy runs that stopped at generation 25. Gives the release's fingerprints at 60."""
    shutil.copytree(ROOT / "tests/data/format-1-auto", tmp_path, dirs_exist_ok=True)
    return json.loads((tmp_path / "fingerprints.json").read_text())


@pytest.fixture
def other_auto(monkeypatch):
    """Make "auto" choose as no release has, so that only the stored choice can fit."""

    def chosen(self, profile):
        return [pga.Portfolio(members=["pso"], population=self.population or 9)]

    monkeypatch.setattr(Auto, "chosen", chosen)


@pytest.mark.parametrize("name", ["one", "several", "among"])
@pytest.mark.parametrize(
    "command", ["resume {}.h5 --set=stop.generations=60", "run {}.toml --resume"]
)
def test_a_run_that_auto_began_goes_on_as_in_its_release(
    cli, begun_by_auto, other_auto, name, command
):
    resumed = cli(*command.format(name).split())
    assert resumed.status == 0, resumed.err
    assert begun_by_auto[name] in resumed.out


def test_a_run_that_auto_began_goes_on_from_python_and_on_other_ranks(begun_by_auto, tmp_path):
    stop = {"evaluations": 5100, "generations": 60}
    one = pga.minimize(
        "rosenbrock", {"size": 3}, stop=stop, output=tmp_path / "one.h5", resume=True
    )
    assert one.fingerprint == begun_by_auto["one"]
    tables = {"problem": {"objective": "rosenbrock"}, "space": {"size": 3}, "stop": stop}
    several = Cluster(5, output=tmp_path / "several.h5", **tables).run()
    assert several.fingerprint == begun_by_auto["several"]


def test_auto_adopts_neither_another_population_nor_another_kind(cli, begun_by_auto):
    refused = cli("run", "one.toml", "--resume", "--set=algorithm.population=5")
    assert refused.status == 2
    assert "algorithm.population: was 14 and is now 5" in refused.err
    refused = cli("run", "among.toml", "--resume", "--set=algorithm.0.kind=auto")
    assert refused.status == 2
    assert 'algorithm.0.kind: was "de"' in refused.err


def test_a_study_goes_on_with_the_runs_that_auto_began(cli, tmp_path):
    shutil.copytree(ROOT / "tests/data/format-1-study", tmp_path, dirs_exist_ok=True)
    design, expected = read_study(tmp_path / "one.toml"), {}
    folder = StudyFolder(tmp_path / "one.study", design)
    for name, run in folder.runs.items():
        if isinstance(run.variant.experiment.algorithm, Auto):
            expected[name] = folder.outcome(name).fingerprint
            folder.run_file(name).with_suffix(".json").unlink()
    assert len(expected) == 6
    assert cli("study", "one.toml").status == 0
    folder = StudyFolder(folder.path, design)
    assert {name: folder.outcome(name).fingerprint for name in expected} == expected
