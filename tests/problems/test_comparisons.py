"""The parser of constraints."""

import operator
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga.problems.comparisons import parse

PYTHONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gain>=30", [("gain", ">=", 30)]),
        (" 30 ≤ gain ", [("gain", ">=", 30)]),
        ("gain => 30", [("gain", ">=", 30)]),
        ("3 <= vce <= 9", [("vce", ">=", 3), ("vce", "<=", 9)]),
        ("high > vce ≥ −1.5E-3", [("vce", "<", "high"), ("vce", ">=", -0.0015)]),
        ("ratio = 2", [("ratio", "==", 2)]),
        ("stress\N{NO-BREAK SPACE}<= yield strength", [("stress", "<=", "yield strength")]),
        ("lift-to-drag >= 1_000", [("lift-to-drag", ">=", 1000)]),
        ("'a <= b' <= '3'", [("a <= b", "<=", "3")]),
        ("__import__('os').getpid() <= .5", [("__import__('os').getpid()", "<=", 0.5)]),
    ],
)
def test_constraints_are_read_as_an_engineer_writes_them(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((each, "needs two sides") for each in ("", "gain", "gain >=", "a <> 1")),
        *((f"gain >= {n}", "no finite number") for n in ("30 dB", "1,5", "10^6", "1e999", "inf")),
        ("gain != 3", "cannot say that two things differ"),
        ("3 <= gain >= 9", "must point the same way"),
        ("9 <= gain <= 3", "no value lies between"),
        *((each, "must compare a name") for each in ("1 <= 2", "gain <= gain")),
        ("a" * 201 + " < 1", "more than 200 characters"),
    ],
)
def test_what_is_not_clear_is_refused(text, message):
    with pytest.raises(pga.InputError, match=message):
        parse(text)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-1e9, 1e9), st.sampled_from([0.0, 1e-9, -3.0, 1e9]), st.sampled_from([*PYTHONS]))
def test_a_constraint_is_met_exactly_when_python_says_so(value, limit, relation):
    (comparison,) = parse(f"{limit!r} {relation} a")
    values = np.array([value, limit, np.nextafter(limit, 1e10)])
    is_met = comparison.scaled({"a": values}) <= 0
    assert is_met.tolist() == PYTHONS[relation](limit, values).tolist()


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text("<>=!≤ a1e.-'\"\n"))
def test_any_text_is_parsed_or_refused(text):
    with suppress(pga.InputError):
        assert all(each.name.strip() for each in parse(text))
