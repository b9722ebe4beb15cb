import logging
import os
import pty
import sys
from contextlib import suppress

import pyte
import pytest

import pga
from pga.io import progress_log
from pga.runtime.progress import reduce
from tests.support.ranks import PGA

EXPERIMENT = """
islands = 3
problem.objective = "o.py:f"
space = {size = 2, low = -1, high = 1}
algorithm = {kind = "de", population = 10}
stop.generations = 30
"""
OBJECTIVE = """
import itertools, os, time
calls = itertools.count()
def f(x):
    time.sleep(0.004)
    if next(calls) == 200:
        os.write(1, "from C, größe\\n".encode())
    return x @ x
"""
# Makes a terminal the controlling one of a command, as a shell's is.
IN_TERMINAL = (
    "import os, sys; t = os.open(sys.argv[1], os.O_RDWR); [os.dup2(t, n) for n in (1, 2)];"
    "os.execv(sys.argv[2], sys.argv[2:])"
)


@pytest.mark.slow
def test_a_terminal_shows_all_ranks_islands_and_ends_with_only_what_was_printed(start, write):
    write("o.py", OBJECTIVE), write("s.toml", EXPERIMENT)
    near, far = pty.openpty()
    arguments = [os.ttyname(far), *PGA, "run", "s.toml", "-n3"]
    job = start(sys.executable, "-c", IN_TERMINAL, *arguments, env={"TERM": "xterm"})
    screen, frames = pyte.Screen(100, 40), []
    stream, chunk = pyte.ByteStream(screen), os.read(near, 9999)
    os.close(far)
    with suppress(OSError), os.fdopen(near, "rb", 0) as terminal:
        while chunk:
            stream.feed(chunk)
            frames.append([line.split() for line in screen.display if line.strip()])
            chunk = terminal.read(9999)
    assert job.wait().status == 0
    (*_, view) = (
        frame for frame in frames if any("left" in line for line in frame) and frame[-1][0] == "2"
    )
    assert [line[0] for line in view[-9:]] == [
        *("generation", "best", "evaluations", "utilisation", "failed", "island", "0", "1", "2")
    ]
    assert all(int(line[1]) > 0 for line in view[-3:])
    assert [line[0] for line in frames[-1][:5]] == ["de", "from", "from", "from", "run"]
    assert frames[-1][1][-1] == "größe"
    assert frames[-1][-1][0] == "fingerprint"


def test_the_log_has_plain_lines_that_count_all_islands(caplog, monkeypatch):
    monkeypatch.setattr(reduce, "PERIOD", 0)
    monkeypatch.setattr(progress_log, "_FIRST_GAP", 0)
    with caplog.at_level(logging.DEBUG, "pga"):
        result = pga.maximize("onemax", {"size": 99}, islands=12, stop={"generations": 9}, seed=1)
    *_, last = (record for record in caplog.records if hasattr(record, "view"))
    facts = dict(last.view.facts)
    assert last.getMessage().isprintable()
    assert 0.9 < last.view.share <= 1
    assert result.history["best"].min() < float(facts["best"]) <= result.fitness
    assert 0.9 < int(facts["evaluations"].split()[0].replace(",", "")) / result.evaluations <= 1
    assert last.view.table[0][0] == "best of 12 islands"
    assert str(result).splitlines()[1].split() == ["best", f"{result.fitness:g}"]
