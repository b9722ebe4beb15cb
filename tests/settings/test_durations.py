import datetime

import pytest

from pga import InputError
from pga.settings.types import seconds


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (90, 90),
        ("1.5", 1.5),
        ("90s", 90),
        ("250ms", 0.25),
        ("1H30M", 5400),
        ("2 days 3 hours 5 min", 183_900),
        ("01:30:00", 5400),
        ("48:00:00", 172_800),
        ("2-00:00:01", 172_801),
        (datetime.time(1, 30), 5400),
        (datetime.timedelta(minutes=2), 120),
    ],
)
def test_a_duration_is_read_as_people_and_schedulers_write_it(given, expected):
    assert seconds(given) == expected


@pytest.mark.parametrize("given", ["10:00", "1h30", "soon", "", 0, -5, True, float("inf"), "1e99s"])
def test_an_ambiguous_or_impossible_duration_is_refused(given):
    with pytest.raises(InputError):
        seconds(given)
