"""What a release has stored opens in every later one. The specimens are never made again."""

import csv
import shutil

import pytest

import pga
from pga.studies.design import read_study
from pga.studies.store import StudyFolder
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
