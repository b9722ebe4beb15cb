"""Progress from Python, with a stand-in for IPython. A benchmark uses a real kernel."""

import logging
import sys
from types import SimpleNamespace

import pytest

import pga


@pytest.fixture
def outputs(monkeypatch):
    """Each output that a cell would show, as the list of its versions."""
    shown = []

    def display(forms, raw, display_id):
        shown.append(versions := [forms])
        return SimpleNamespace(update=lambda forms, raw: versions.append(forms))

    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=None), display=SimpleNamespace(display=display)
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    return shown


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr("pga.runtime.progress.reduce.PERIOD", 0)
    monkeypatch.setattr("pga.runtime.master._TURN", 0)
    monkeypatch.setattr("pga.io.progress_log._FIRST_GAP", 0)
    monkeypatch.setattr("pga.io.notebook._PERIOD", 0)


def run(**options):
    box = pga.Real(-5, 5, size=3)
    return pga.minimize("sphere", box, algorithm="de", stop={"generations": 9}, seed=1, **options)


def test_a_notebook_shows_one_bar_and_then_how_the_run_ended(outputs, caplog):
    result = run()
    [[*bars, last]] = outputs
    assert any('<progress value="0.500">' in bar["text/html"] for bar in bars)
    assert last == {"text/plain": f"finished (generations) after {result.evaluations} evaluations"}
    log = logging.getLogger("pga")
    assert (caplog.records, log.level, log.filters) == ([], logging.NOTSET, [])


def test_a_quick_run_shows_nothing_and_neither_does_one_that_is_told_not_to(outputs, monkeypatch):
    run(progress=False)
    monkeypatch.setattr("pga.io.notebook._PERIOD", 1e9)
    run()
    assert not outputs


def test_a_script_gets_lines_only_if_it_asks(capsys):
    run()
    assert capsys.readouterr() == ("", "")
    run(progress=True)
    assert "; generation " in capsys.readouterr().err
