import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.chart import Scale
from tui.charts.ruler import Ruler


@pytest.mark.parametrize(
    ("ruler", "labels"),
    [
        (Ruler(0, 2), ["0", "0.5", "1", "1.5", "2"]),
        (Ruler(0.39, 0.96), ["0.4", "0.6", "0.8"]),
        (Ruler(1e-3, 1e3, log=True), ["0.01", "1", "100"]),
        (Ruler(0, 4e30), ["0", "1e30", "2e30", "3e30", "4e30"]),
    ],
)
def test_ticks_are_round(ruler, labels):
    assert [label for _, label in ruler.ticks(5)] == labels


def test_rounding_noise_is_not_magnified():
    ruler = Ruler.fit(Scale(), [[100, 100 + 1e-12]])
    assert (ruler.low, ruler.high) == pytest.approx((90, 110))


@given(st.lists(st.floats(), max_size=3), st.booleans(), st.integers(2, 12))
def test_a_label_reads_back_as_the_place_of_its_tick(data, log, most):
    ruler = Ruler.fit(Scale(log=log), [data])
    ticks = ruler.ticks(most)
    assert len(ticks) >= 2
    for value, label in ticks:
        assert ruler.fraction(float(label)) == pytest.approx(ruler.fraction(value), abs=1e-4)
