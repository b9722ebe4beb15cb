import re
import shutil
import sys

import numpy as np
import pytest

import pga
from pga.reports.analysis.run import analysed
from pga.reports.sections.design import best_design
from pga.reports.text import as_text, with_error
from tests.reports.runs import Page, islands, kept, simulated, words
from tests.support.ranks import PGA, ROOT, private_network

HOSTILE = "<script>alert(1)</script>"


def report(cli, tmp_path, *runs):
    made = cli("report", *runs, "-o", "r.html")
    assert made.status == 0, made.err
    return Page((tmp_path / "r.html").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_a_browser_finds_the_charts_with_no_error_and_no_request(cli, start, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    islands("a.h5"), simulated("speculative", tmp_path / "b.h5")
    assert all(
        link.startswith(("#", "data:")) for link in report(cli, tmp_path, "a.h5", "b.h5").links
    )
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path}/profile", f"--log-net-log={tmp_path}/net.json"]
    seen = start(*private_network(), browser, *flags, (tmp_path / "r.html").as_uri()).wait()
    # The comparison has two, the islands four, and the speculative run three and a timeline.
    assert Page(seen.out).tags.count("svg") == 10, seen.err
    assert "CONSOLE" not in seen.err  # which is also where the page's policy reports a request
    events = re.findall(r'"initiator":"([^"]*)"', (tmp_path / "net.json").read_text())
    assert set(events) <= {"not an origin"}  # the browser's own


@pytest.mark.slow
def test_users_text_stays_text(cli, tmp_path):
    def objective(point):
        if point["=1+1"] > 0.5:
            raise ValueError(HOSTILE)
        return point[HOSTILE]

    space = pga.Mixed({name: {"low": 0, "high": 1} for name in (HOSTILE, "=1+1")})
    names = ["<img src=x>$\\x$.h5", "_b.h5"]
    for name in names:
        result = pga.minimize(
            objective, space, on_error="worst", stop={"generations": 1}, output=name
        )
    page = report(cli, tmp_path, *names)
    assert {"script", "img"}.isdisjoint(page.tags + Page(result._repr_html_()).tags)
    assert all(text in page.text for text in (f"ValueError: {HOSTILE}", "=1+1", *names))


@pytest.mark.slow
def test_names_stay_text_in_every_table_and_chart(cli, tmp_path):
    first, second, other, choice = "$x$", HOSTILE, "$\\bad{$ <b>", "</svg><img src=x>"
    space = {"$a_1$ <i>": {"low": 0, "high": 1}, "&lt;": [choice, "$y$"]}

    def objective(point):
        a, picked = point.values()
        return {first: a, second: 1 - a + (picked == choice), other: 2 * a}

    options = {"objectives": [first, second], "algorithm": pga.NSGA2(population=30)}
    kept(objective, pga.Mixed(space), 2, output="a.h5", **options)
    page = report(cli, tmp_path, "a.h5")
    assert {"script", "img"}.isdisjoint(page.tags)
    drawn = Page("".join(re.findall("<svg.*?</svg>", (tmp_path / "r.html").read_text(), re.DOTALL)))
    assert all(name in drawn.text for name in (first, second, "$y$", *space))
    assert all(name in page.text for name in (other, choice))


def test_the_page_leads_with_the_design_its_outputs_and_each_slack():
    def objective(p):
        return {"cost": p["n"], "gain": 10.0 * p["n"], "mass": 2.5e6}

    space = pga.Mixed({"n": {"kind": "integer", "low": 1, "high": 9}})
    named = {"objectives": ["cost"], "constraints": ["gain >= 30", "gain <= 40"]}
    text = words(best_design(analysed(kept(objective, space, **named))))
    assert "n 3 1 9" in text and "cost = 3 minimised" in text
    assert "gain >= 30 30 0 (0%) active" in text and "gain <= 40 30 10 (25%) met" in text
    assert "mass 2.5e6" in text


@pytest.mark.slow
def test_a_noisy_run_leads_with_its_estimate_and_calls_its_best_one_draw():
    result = pga.minimize(
        lambda x, rng: x @ x + rng.normal(), [(-3, 3)] * 2, stop={"evaluations": 300}, seed=1
    )
    text = words(best_design(analysed(result)))
    assert f"fitness = {with_error(result.estimate.fitness, result.estimate.error)}" in text
    assert f"x0 {as_text(result.estimate.x[0])}" in text
    assert f"{as_text(result.fitness)}, is only the luckiest single draw" in text


@pytest.mark.slow
@pytest.mark.parametrize("run", ["format-1/run.h5", "format-1-auto/several.h5"])
def test_a_run_of_format_1_is_reported(cli, tmp_path, run):
    shutil.copytree((ROOT / "tests/data" / run).parent, tmp_path, dirs_exist_ok=True)
    page = report(cli, tmp_path, name := run.partition("/")[2])
    assert as_text(np.ravel(pga.load(name).fitness)[0], 8) in page.text


@pytest.mark.slow
def test_the_airfoils_report_says_where_xfoil_fails(cli, start, tmp_path):
    if not (shutil.which("xfoil") and shutil.which("xvfb-run")):
        pytest.skip("xfoil or xvfb-run is not installed")
    experiment = ROOT / "examples/airfoil/experiment.toml"
    # A sample of the whole space does not change when the default search does.
    sample = "--set=algorithm={kind='nsga2',population=200}", "--set=stop.evaluations=200"
    display = "xvfb-run", "-a", "-s", "-noreset"
    ran = start(
        *display, *PGA, "run", experiment, *sample, "--set=problem.timeout=60", "-o", "a.h5"
    ).wait(300)
    assert ran.status == 0, ran.err
    text = report(cli, tmp_path, "a.h5").text
    assert re.search(r"lift depends most on (alpha and camber|camber and alpha)", text)
    table = pga.load("a.h5").to_dataframe()
    if "crash" not in set(table["cause"]):
        pytest.skip("this build of xfoil does not stop at floating-point exceptions")
    said = re.search(r"% fail where (\w+) is (\S+) to ([\d.]+)", text)
    is_within = table[said[1]].between(float(said[2]), float(said[3]))
    assert (
        table["cause"][is_within].notna().mean() > 1.5 * table["cause"][~is_within].notna().mean()
    )


def test_a_run_that_failed_at_once_is_reported_and_none_of_its_code_is_run(cli, write, tmp_path):
    write("o.py", "open('ran', 'w').close()\ndef f(x): raise KeyError('broken')")
    write("s.toml", 'problem.objective = "o.py:f"\nspace = {size = 2, low = 0, high = 1}')
    assert cli("run", "s.toml").status == 1
    (tmp_path / "ran").unlink()
    assert "KeyError: 'broken'" in report(cli, tmp_path, "s.h5").text
    assert cli("export", "s.h5").out.startswith("island,generation")
    assert not (tmp_path / "ran").exists()


def test_a_missing_extra_is_named(cli, monkeypatch):
    islands("a.h5", stop={"generations": 0})
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    refused = cli("report", "a.h5")
    assert refused.status == 2
    assert "pip install matplotlib" in refused.err
