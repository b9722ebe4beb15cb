"""Each specimen from format 2 on opens whole, and resumes to what it gave when it was made."""

import json
import shutil
import sys

import pytest

import pga
from tests.specimens.make import DATA, arithmetic, contents, resume
from tests.support.ranks import ROOT, Job

STORED = sorted(path.parent for path in DATA.glob("format-*/*/expected.json"))
# The others compile kernels of their own.
QUICK = "outputs"


def as_expected(path, expected):
    """Return a run's contents without any columns that are newer than the specimen."""
    found = contents(path)
    return found | {"filled": {name: found["filled"].get(name) for name in expected["filled"]}}


def check_it_opens(folder):
    expected = json.loads((folder / "expected.json").read_text())
    paused, finished = expected["paused"], expected["finished"]
    assert as_expected(folder / "run.h5", paused) == paused
    assert as_expected(folder / "finished.h5", finished) == finished
    assert (paused["status"], finished["status"]) == ("paused", "finished")
    assert paused["evaluations"] < paused["rows"] < finished["rows"] == finished["evaluations"]


def check_it_resumes(folder):
    expected = json.loads((folder / "expected.json").read_text())
    before = pga.load_evaluations(folder / "run.h5")
    calls = resume(folder)
    result, after = pga.load(folder / "run.h5"), pga.load_evaluations(folder / "run.h5")
    assert (result.status, len(after)) == ("finished", result.evaluations)
    finished = as_expected(folder / "run.h5", expected["finished"])
    if finished != expected["finished"] and arithmetic() != expected["arithmetic"]:
        pytest.skip("it has resumed, but this machine rounds otherwise than the one that made it")
    assert finished == expected["finished"]
    assert {x.tobytes() for x in before["x"]} <= {x.tobytes() for x in after["x"]}
    assert 0 < calls <= len(after) - len(before)


def name_of(folder):
    return f"{folder.parent.name}-{folder.name}"


@pytest.mark.parametrize("specimen", STORED, ids=name_of)
def test_a_specimen_opens(specimen):
    check_it_opens(specimen)


@pytest.mark.parametrize(
    "specimen",
    [pytest.param(each, marks=[] if each.name == QUICK else pytest.mark.slow) for each in STORED],
    ids=name_of,
)
def test_a_specimen_goes_on(specimen, tmp_path, cli):
    folder = shutil.copytree(specimen, tmp_path / "specimen")
    before = pga.load_evaluations(finished := folder / "finished.h5")
    continued = cli("resume", finished, "--set=stop.evaluations=200")
    assert continued.status == 0, continued.err
    after = pga.load_evaluations(finished)
    assert len(before) < len(after) == pga.load(finished).evaluations
    assert {row.tobytes() for row in before} < {row.tobytes() for row in after}
    check_it_resumes(folder)


@pytest.mark.slow
def test_the_recipe_makes_a_specimen_that_ends_as_an_uninterrupted_run(tmp_path):
    command = sys.executable, "-m", "tests.specimens.make", QUICK, "--into", tmp_path
    made = Job(command, ROOT).wait()
    assert made.status == 0, made.err
    check_it_opens(folder := tmp_path / QUICK)
    check_it_resumes(folder)
    pga.run(folder / "run.toml", output=tmp_path / "whole.h5")
    assert contents(tmp_path / "whole.h5") == contents(folder / "finished.h5")
