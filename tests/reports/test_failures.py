import numpy as np
import pytest

import pga
from pga.core.random import Key
from pga.reports.analysis.failure_messages import message_groups
from pga.reports.analysis.failure_regions import failure_regions
from pga.reports.analysis.scales import scales_of

SPACE = pga.Mixed(
    {
        "thickness": {"low": 0.06, "high": 0.2},
        "rate": {"low": 1e-6, "high": 1, "log": True},
        "cells": {"kind": "integer", "low": 10, "high": 100, "step": 10},
        "solver": ["lu", "cg", "qr"],
        "sweeps": {"low": 1, "high": 9, "when": {"solver": "cg"}},
    }
)


def regions(fails, count=400, seed=1):
    genomes = SPACE.sample(count, Key(seed))
    has_failed = fails(SPACE.decode(genomes), np.random.default_rng(seed).random(count))
    return failure_regions(scales_of(SPACE), genomes, SPACE.active(genomes), has_failed)


@pytest.mark.parametrize(
    ("fails", "expected"),
    [
        (lambda p, _: p["thickness"] > 0.15, ["thickness is 0.15 to 0.2"]),
        (lambda p, _: p["rate"] < 1e-4, ["rate is 1e-6 to 0.0001"]),
        (lambda p, _: abs(p["cells"] - 45) < 10, ["cells is 40 to 50"]),
        (lambda p, _: p["solver"] != "cg", ["solver is lu or qr"]),
        (lambda p, _: p["sweeps"] > 7, ["sweeps is 7 to 9"]),
        (
            lambda p, _: (p["cells"] > 50) & (p["solver"] == "qr"),
            ["solver is qr and cells is 60 to 100"],
        ),
        (lambda p, _: (p["cells"] > 70) | (p["cells"] < 20), ["cells is 80 to 100", "cells is 10"]),
    ],
)
def test_the_range_in_which_evaluations_fail_is_found(fails, expected):
    found = regions(fails)
    assert list(map(str, found)) == expected
    assert (found[0].failed, found[-1].failed_elsewhere) == (found[0].total, 0)


def test_a_range_in_which_failures_are_only_more_frequent_is_found():
    (region,) = regions(lambda p, draw: draw < np.where(p["thickness"] > 0.15, 0.65, 0.13), 240)
    (condition,) = region.conditions
    assert (condition.scale.name, condition.high) == ("thickness", 0.2)
    assert condition.low == pytest.approx(0.15, abs=0.01)


def test_failures_at_random_have_no_range():
    assert not any(regions(lambda _, draw: draw < 0.3, seed=seed) for seed in range(20))


def test_a_backtrace_of_bare_addresses_does_not_hide_what_the_program_said():
    said = "The program was killed by signal 6. Its last output:\n{}\n#0  0x7f3a in ???"
    texts = [said.format(each) for each in ("no mesh", "no mesh", "singular")]
    groups = message_groups((0, 0, "crash", text) for text in texts)
    assert [(len(each), each.lines[-1]) for each in groups] == [(2, "no mesh"), (1, "singular")]
    assert groups[0].title == "The program was killed by signal 6"


def test_messages_that_differ_in_numbers_and_folders_are_one_group():
    said = "The program exited with status {}. Its last output:\n{}\nIts folder is kept as f/{}."
    texts = [said.format(3, f"diverged at step {n}, in /s/x{n}", n) for n in range(10)]
    texts += [said.format(3, "no licence", 10), said.format(4, "no licence", 11)]
    groups = message_groups((0, 0, "exit-status", text) for text in texts)
    assert [len(group) for group in groups] == [10, 1, 1]
    assert groups[0].message.endswith("diverged at step 0, in /s/x0")
    assert groups[0].folders == [f"f/{n}" for n in range(10)]
