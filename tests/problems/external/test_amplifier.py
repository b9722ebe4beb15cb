"""The example that sizes an amplifier, with the real ngspice."""

import json
import shutil

import numpy as np
import pytest

from tests.support.ranks import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("ngspice"), reason="there is no ngspice"),
]


def test_the_best_design_meets_its_limits_by_its_own_files_and_a_prior_keeps_it(command, tmp_path):
    experiment = ROOT / "examples/amplifier/experiment.toml"
    summary = command(
        "run", experiment, "-o", "run.h5", "--set=stop.evaluations=300", "--json"
    ).json
    best, kept = summary["best"], tmp_path / "run.h5.best/1"
    assert best["feasible"] and all(each["met"] for each in best["constraints"])
    assert json.loads((kept / "pga.json").read_text())["x"] == best["x"]

    frequency, gain = np.loadtxt(kept / "bode.txt").T
    middle = np.interp(5e3, frequency, gain)
    assert middle == pytest.approx(best["outputs"]["gain"], abs=0.01)
    assert middle > 29.99
    assert (np.interp([50, 1e6], frequency, gain) > middle - 3.05).all()
    # The supply's 12 V drive the collector, whose current is nearly the emitter's, and the divider.
    x, outputs = best["x"], best["outputs"]
    current = (12 - outputs["vce"]) / (x["RC"] + x["RE1"] + x["RE2"]) + 12 / (x["R1"] + x["R2"])
    assert outputs["power"] == pytest.approx(12_000 * current, rel=0.05)

    again = command("evaluate", "run.h5", "--keep=again", "--json").json
    assert again["outputs"] == outputs
    assert (tmp_path / "again/bode.txt").read_bytes() == (kept / "bode.txt").read_bytes()

    changes = "--set=stop.evaluations=6", f"--set=prior={tmp_path / 'run.h5'}"
    later = command("run", experiment, "-o", "later.h5", *changes, "--json").json
    assert later["best"]["fitness"] <= best["fitness"]
