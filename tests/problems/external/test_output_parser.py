import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pga import InputError
from pga.problems.external.output_parser import OutputParser, tail_of
from pga.problems.objective import EvaluationError


def value_in(readout, text):
    return readout.values_in(text, 1)[0]


seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("step 1\nstep 2\n-3.5\n\n", -3.5),
        ("energy = 1.0D+00", 1.0),
        ("E=-2.5d-3 (converged)", -2.5e-3),
        (" 0.12345678-100", 0.12345678e-100),
        ("1.5Q+2", 150.0),
        ("took 3 steps, cost .25.", 0.25),
        ("drag 42N\nwritten to run2_b by solver v1.2.3\n", 42.0),
        ("-1.0000D+00-2.5000D+00", -2.5),
        ("12.500-13.250", -13.25),
        ("f = 1.5 W/m^2", 1.5),
        ("1.5,2.5,3", 3.0),
        ("7\ninfo: finance done", 7.0),
        ("step 3: -Infinity", -math.inf),
        ("[1.0, 2e3]", 2000.0),
    ],
)
def test_the_last_number_is_found_among_what_programs_print(text, value):
    assert value_in(OutputParser(), text) == value


def test_nan_is_not_passed_over_for_an_earlier_number():
    assert math.isnan(value_in(OutputParser(), "step 12\nresidual NaN\n"))


@seeded
@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}", "{:30.17g}"]))
def test_a_printed_number_reads_back_exactly(value, style):
    text = style.format(value)
    assert value_in(OutputParser(), f"iteration 3 of 10\nvalue: {text}\n") == value
    assert (
        value_in(OutputParser(pattern=r"value:(.*)"), f"value: {text.replace('E', 'D')}\n9")
        == value
    )


@pytest.mark.parametrize(
    ("options", "text", "value"),
    [
        ({"format": "json"}, "2.5", 2.5),
        ({"format": "json"}, '{"loss": 2}', 2.0),
        ({"key": "fit.errors.1"}, '{"fit": {"errors": [1, 2e-3]}, "n": 9}', 2e-3),
        ({"key": "y"}, '{"y": 1}\nstarting\n{\n "y": 4\n}\n[3] done\n', 4.0),
        ({"pattern": r"^E = (\S+)"}, "E = 1\nE = 2\ntook 9 s", 2.0),
    ],
)
def test_json_and_patterns_pick_the_value(options, text, value):
    assert value_in(OutputParser(**options), text) == value


@pytest.mark.parametrize(
    ("options", "text", "complaint"),
    [
        ({}, "done", "no number"),
        ({}, "step 4\nE = ******** kJ\n", "where the last number should be"),
        ({}, "it 40\nloss: None", '"None" where'),
        ({}, "f = 1,234.5", '"1,234.5" where'),
        ({}, "f = 1.5 E-03", '"E-03" where'),
        ({}, "f = 2\ndone at 12:30:01", '"12:30:01" where'),
        ({}, "E = 3,14", "decimal comma"),
        ({"format": "json"}, "E = 3", "no JSON"),
        ({"format": "json"}, '{"a": 1, "b": 2}', "result.key"),
        ({"key": "c"}, '{"a": 1}', 'no "c"'),
        ({"key": "a"}, '{"a": true}', "true where a number should be"),
        ({"pattern": "E = (.*)"}, "F = 3", "nothing that matches"),
        ({"pattern": "E = (.*)"}, "E = high", '"high" where a number should be'),
    ],
)
def test_what_is_missing_or_ambiguous_is_a_failure_and_not_a_guess(options, text, complaint):
    with pytest.raises(EvaluationError, match=complaint):
        value_in(OutputParser(**options), text)


@seeded
@given(
    st.text('0123456789.,+-eEdDnaif*=:{}[]" \n', max_size=30),
    st.sampled_from([{}, {"format": "json"}, {"key": "0"}, {"pattern": "=(.*)"}]),
)
def test_any_output_gives_a_number_or_a_clear_failure(text, options):
    try:
        assert isinstance(value_in(OutputParser(**options), text), float)
    except EvaluationError as error:
        assert error.cause == "bad-value"


def test_colours_and_dos_line_ends_do_not_reach_the_search(tmp_path):
    (tmp_path / "out").write_bytes(b"\xff\xfe junk\r\nE = \x1b[1;32m5.5\x1b[0m\r\n")
    assert value_in(OutputParser(), tail_of(tmp_path / "out")) == 5.5


@pytest.mark.parametrize(
    "options",
    [
        {"pattern": "no group"},
        {"pattern": "(unclosed"},
        {"format": "pattern"},
        {"format": "last-number", "key": "a"},
        {"file": "../elsewhere"},
        {"file": "/tmp/shared"},
    ],
)
def test_a_readout_that_cannot_work_is_refused(options):
    with pytest.raises(InputError):
        OutputParser(**options)
