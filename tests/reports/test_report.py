import re
import shutil
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

import pga
from pga.reports.charts.graph_layout import graph_layout
from pga.reports.curves import overall
from tests.reports.runs import islands, simulated
from tests.support.ranks import private_network

HOSTILE = "<script>alert(1)</script>"


def new_axes():
    from matplotlib.figure import Figure  # at the top, every process would import it

    return Figure().add_subplot()


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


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


def test_a_tour_is_drawn_from_the_run_file_alone(cli, write):
    cities = write("c.csv", "x,y\n0,0\n2,1\n2,0\n0,1\n")
    pga.minimize("tsp", file=cities, stop={"generations": 2}, output="t.h5")
    cities.unlink()
    (line,) = pga.plot.tour("t.h5", ax=new_axes()).lines
    assert np.hypot(*np.diff(line.get_xydata(), axis=0).T).sum() == 6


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


@pytest.mark.parametrize(("name", "count"), [("zdt1", 2), ("dtlz2", 3), ("dtlz2", 5)])
def test_a_front_has_a_mark_for_each_member(name, count):
    result = pga.minimize(name, objectives=count, stop={"generations": 1}, seed=1)
    ax = pga.plot.front(result, ax=new_axes())
    assert len(ax.lines or ax.collections[0].get_offsets()) == len(result.front)


def test_the_timeline_has_a_bar_for_each_task():
    result = simulated("speculative")
    (bars,) = pga.plot.timeline(result, ax=new_axes()).collections
    assert len(bars.get_paths()) == len(result.timeline) > result.evaluations


def test_many_islands_are_a_band_and_a_torus_is_a_lattice():
    result = islands(islands=12, migration={"topology": "torus", "interval": 2})
    ax = pga.plot.convergence(result, ax=new_axes())
    assert (len(ax.lines), len(ax.collections)) == (1, 2)
    places = graph_layout(12, result.flows[["source", "island"]].tolist())
    assert sorted(len(set(column)) for column in places.T) == [3, 4]


def test_the_overall_curve_ends_on_the_result():
    x, y = overall(result := islands())
    assert (x[0], x[-1], y[-1]) == (40, result.evaluations, result.fitness)
