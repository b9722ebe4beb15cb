import json
from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field, PlainValidator

from pga.core.errors import InputError
from pga.settings.base import Settings, differences, one_of
from pga.settings.types import Count, Flag, Function, Number, Positive, Share, Whole


class Ring(Settings):
    kind: Literal["ring"] = "ring"
    step_size: Count = 1


class Star(Settings):
    kind: Literal["two-star"] = "two-star"
    hub: Whole


class Sample(Settings):
    count: Count = 1
    limited: Annotated[Count, Field(le=1000)] = 1
    whole: Whole = 0
    number: Number = 0.0
    positive: Positive = 1.0
    share: Share = 0.5
    is_on: Flag = False
    function: Function | None = None
    choice: Literal["best", "above-average"] = "best"
    shape: Annotated[Settings, PlainValidator(one_of(Ring, Star))] = Ring()


def refusal(**given):
    with pytest.raises(InputError) as caught:
        Sample(**given)
    return str(caught.value)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cuont", 1, ': unknown key. Did you mean "count"?'),
        ("count", 0, ": must be at least 1, not 0."),
        ("count", 2.5, ": must be a whole number, not 2.5."),
        ("count", True, ": must be a whole number, not true."),
        ("count", "3", ': must be a whole number, not "3".'),
        ("count", np.inf, ": must be a whole number, not inf."),
        ("count", 2**63, ": is too large: the limit is 2^63 - 1."),
        ("limited", 1001, ": must be at most 1,000, not 1001."),
        ("whole", -1, ": must be at least 0, not -1."),
        ("number", np.nan, ": must be a finite number, not nan."),
        ("number", -np.inf, ": must be a finite number, not -inf."),
        ("number", [1], ": must be a finite number, not [1]."),
        ("positive", 0, ": must be above 0, not 0."),
        ("share", 1.5, ": must be at most 1, not 1.5."),
        ("share", -0.1, ": must be at least 0, not -0.1."),
        ("is_on", 1, ": must be true or false, not 1."),
        ("function", "f", ': must name a function, as in "file.py:function", not "f".'),
        ("choice", "bets", ': unknown choice "bets". Did you mean "best"?'),
        ("choice", 3, ": unknown choice 3. Choose from best, above-average."),
        ("shape", "rign", ': unknown choice "rign". Did you mean "ring"?'),
        ("shape", 3, ": must be a name or a table, not 3."),
        ("shape", {}, ".kind: is missing. Choose from ring, two-star."),
        ("shape", "two-star", ".hub: is missing."),
        ("shape", {"kind": "ring", "step_size": 0}, ".step_size: must be at least 1, not 0."),
    ],
)
def test_a_refusal_names_the_key_and_the_cause(key, value, message):
    assert refusal(**{key: value}) == key + message


def test_every_fault_is_reported_at_once():
    lines = refusal(count=0, share=2, colour=1).splitlines()
    assert [line.partition(":")[0] for line in lines] == ["count", "share", "colour"]


@pytest.mark.parametrize("value", ["x" * 10_000, list(range(10_000)), 10**400], ids=type)
def test_a_huge_value_is_quoted_briefly(value):
    assert len(refusal(number=value)) < 150


def test_numbers_of_other_types_become_plain_ones():
    sample = Sample(count=1e6, whole=np.uint8(3), number=np.int64(2), is_on=np.True_)
    assert repr([sample.count, sample.whole, sample.number, sample.is_on]) == (
        "[1000000, 3, 2.0, True]"
    )


def test_letter_case_and_separators_do_not_matter():
    loose = {"Is-On": True, "CHOICE": " Above_Average", "shape": {"Kind": "Two_Star", "HUB": 2}}
    assert Sample(**loose) == Sample(is_on=True, choice="above-average", shape=Star(hub=2))


def test_one_key_in_two_spellings_is_refused():
    assert refusal(is_on=True, IS_ON=False) == "is_on: is given twice, in different spellings."


def test_settings_change_only_by_a_validated_copy():
    sample = Sample(count=2)
    assert sample.changed(share=1) == Sample(count=2, share=1) != sample
    with pytest.raises(InputError, match="share"):
        sample.changed(share=2)
    with pytest.raises(ValueError, match="frozen"):
        sample.count = 3


def test_settings_come_back_from_json_with_code_given_by_name():
    sample = Sample(shape=Star(hub=4), function=json.dumps)
    stored = json.loads(json.dumps(sample.to_table()))
    assert Sample(**stored) == sample.changed(function="<json:dumps>")


def test_differences_are_dotted_keys():
    one = {"a": 1, "b": {"c": 2, "d": 3}, "e": float("nan"), "f": 0}
    other = {"a": 1, "b": {"c": 2, "d": 4}, "e": float("nan"), "g": 0}
    assert differences(one, other) == ["b.d", "f", "g"]
