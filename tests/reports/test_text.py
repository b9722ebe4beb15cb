import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pga.reports.text import as_text, percent, with_error


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(2, 8))
def test_a_number_reads_back_to_its_digits(value, digits):
    assert float(as_text(value, digits)) == pytest.approx(value, rel=5.01 * 10**-digits, abs=0)


def test_an_exponent_depends_on_the_size_and_not_on_the_digits():
    texts = [as_text(value, 2) for value in (91000.0, 9.1e6, 0.00082, 3.3e-5)]
    assert texts == ["91000", "9.1e6", "0.00082", "3.3e-5"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-0.0228131, 0.2312, "-0.02 ± 0.23"),
        (2.0, 0.01, "2.000 ± 0.010"),
        (123456.7, 345.6, "123460 ± 350"),
        (1.234567e-9, 4.56e-12, "1.2346e-9 ± 4.6e-12"),
        (1.5, float("nan"), "1.5"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, text):
    assert with_error(value, error) == text


def test_only_none_and_all_are_0_and_100_percent():
    texts = list(map(percent, (0, 1e-7, 0.0065, 0.5, 0.99999, 1)))
    assert texts == ["0%", "under 0.01%", "0.65%", "50%", "99.9%", "100%"]
