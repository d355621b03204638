import numpy as np
import pytest

import engine
import presets
from tui.reports.curve import curve_report


@pytest.mark.parametrize(
    "name", ["wrasse-detection", "patchy-ricker", "logistic", "triplefin-averaged"]
)
def test_a_start_near_the_largest_number_leaves_the_axes_finite(name):
    model = presets.load(name)
    model = model.with_start(dict.fromkeys(model.start, 1.7e308))
    chart = curve_report(engine.find_equilibria(model), engine.simulate(model)).charts[0]
    low, high = chart.x.limits
    assert low < high < np.inf
