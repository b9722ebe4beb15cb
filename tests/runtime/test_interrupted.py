"""A pause keeps the finished rows of the task that it interrupts."""

import os
import time
from collections import Counter

import pytest

import pga
from pga.storage.files import RunFiles

pytestmark = [pytest.mark.slow, pytest.mark.timeout(120)]


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": ["mass <= 0.7"], "retries": 2, "on_error": "worst"},
        {"isolate": True},
        {"workers": 2},
    ],
    ids=str,
)
def test_only_the_evaluation_that_a_pause_interrupts_is_repeated(options, tmp_path):
    path, caller, calls, rows = tmp_path / "run.h5", os.getpid(), [], tmp_path / "rows"
    has_child = "isolate" in options or "workers" in options

    def loss(x):
        return x @ x, {"mass": x[0]}

    def suddenly_slow(x):
        if has_child == (os.getpid() == caller):
            return loss(x)
        calls.append(x)
        if len(calls) == 6 * 25 + 8:
            RunFiles.of(path).stop.touch()
            time.sleep(600)
        return noted(x)

    def noted(x):
        with rows.open("a") as file:
            file.write(x.tobytes().hex() + "\n")
        return loss(x)

    space, stop = pga.Real(0, 1, size=8), {"generations": 9}
    options |= {"algorithm": pga.DE(population=100), "seed": 1, "islands": 1, "stop": stop}
    options |= {"parallel": {"chunk": 25}}
    assert pga.minimize(suddenly_slow, space, output=path, **options).status == "paused"
    before = rows.read_text().split()
    resumed = pga.minimize(noted, space, output=path, resume=True, **options)
    counts = Counter(rows.read_text().split())
    assert [counts[each] for each in before[-7:]] == [1] * 7
    assert resumed.fingerprint == pga.minimize(loss, space, **options).fingerprint
