import pytest
from hypothesis import given
from hypothesis import strategies as st

import presets
from engine import Axis, InputError
from engine.model.axis import as_axis

WRASSE = presets.load("wrasse-detection")


@pytest.mark.parametrize(
    ("text", "axis"),
    [
        ("d", Axis("d", 0, 2)),
        ("1/k", Axis("1/k", 1e-3, 1e3, log=True)),
        ("s:log", Axis("s", 0.39, 0.96, log=True)),
        ("z=1:10", Axis("z", 1, 10)),
        ("z = 1:10:4:log", Axis("z", 1, 10, 4, log=True)),
        ("1/k=0:5:6", Axis("1/k", 0, 5, 6)),
    ],
)
def test_each_form(text, axis):
    assert as_axis(WRASSE, text) == axis


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d=1", "cannot read"),
        ("d:3", "cannot read"),
        ("d=2:1", "low to high"),
        ("d=0:1:1", "at least 2"),
        ("d=0:1:2.5", "whole number"),
        ("d=0:x", "must be a number"),
        ("d=0:inf", "finite"),
        ("d:log", "above 0"),
        ("s=0:2", "at most 1"),
        ("1/d", "includes 0"),
        ("averaging", "is an option"),
        ("", "unknown parameter"),
    ],
)
def test_a_bad_axis_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        as_axis(WRASSE, text)


def test_round_values_are_hit():
    assert list(Axis("r", -1, 1, 21).values[[3, 10, 13]]) == [-0.7, 0, 0.3]


@given(st.floats(1e-300, 1e300), st.floats(1.001, 1e6), st.integers(2, 500), st.booleans())
def test_an_axis_reads_back_and_holds_its_ends(low, factor, count, log):
    axis = Axis("z", low, low * factor, count, log)
    assert as_axis(WRASSE, str(axis)) == axis
    assert list(axis.values[[0, -1]]) == [axis.low, axis.high]
    assert list(axis.values) == sorted(set(axis.values))
