import numpy as np
import pytest

import engine
import presets
from engine.progress import Cancelled


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        ("wrasse-detection", "1/k=1:100:12:log", "d=0:2:5"),
        ("wrasse-dilution", "1/k=1:1000:8:log", "z=0.4:1e5:8:log"),
        ("allee", "r=-1:1:3", "a=50:150:5"),
    ],
)
def test_each_cell_agrees_with_a_thorough_search(name, x, y):
    model = presets.load(name)
    sweep = engine.run_sweep(model, x, y)
    for (row, column), regime in np.ndenumerate(sweep.regime):
        place = {sweep.x.name: sweep.x.values[column], sweep.y.name: sweep.y.values[row]}
        found = engine.find_equilibria(model.with_values(place))
        assert regime == found.regime, place
        assert sweep.equilibria[row, column] == (np.inf if found.continuum else len(found.positive))
        if found.chosen:
            assert sweep.eigenvalue[row, column] == pytest.approx(found.chosen.eigenvalue, 1e-8)


def test_a_map_of_several_tiles_has_the_closed_form(one_state):
    model = one_state("x*exp(r*(1 - x/K))", "discrete", r=1, K=1)
    sweep = engine.run_sweep(model, "r=0.01:3:150", "K=1e-6:1e30:70:log")
    r, K = np.meshgrid(sweep.x.values, sweep.y.values)
    np.testing.assert_allclose(sweep.states["x"], K, rtol=1e-11)
    np.testing.assert_allclose(sweep.eigenvalue, 1 - r, atol=1e-11)
    assert (sweep.regime == np.select([r < 1, r < 2], ["stable", "damped"], "oscillating")).all()


def test_whites_rule_picks_the_eigenvalue_nearest_the_unit_interval():
    model = presets.load("wrasse-dilution").with_values({"k": 0.01})
    sweep = engine.run_sweep(model, "d=0:1:2")
    assert list(sweep.equilibria) == [2, 3]
    assert sweep.eigenvalue == pytest.approx([495.486628, 0.680485624])


def test_a_failed_cell_borrows_nothing(one_state):
    sweep = engine.run_sweep(one_state("x*(sqrt(p) - x)", p=1), "p=-1:1:3")
    assert list(sweep.regime) == ["failed", "extinct", "stable"]
    assert np.isnan([sweep.equilibria[0], sweep.eigenvalue[0], sweep.states["x"][0]]).all()


def test_a_parameter_without_effect_can_be_swept(one_state):
    sweep = engine.run_sweep(one_state("1 - x", p=1, q=1), "p=0:1:3", "q=0:1:2")
    assert sweep.states["x"].tolist() == [[1, 1, 1], [1, 1, 1]]


def test_progress_rises_and_can_cancel():
    seen = []

    def progress(fraction):
        seen.append(fraction)
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        engine.run_sweep(presets.load("logistic"), "r=1:2:500", "k=1:2:500", progress=progress)
    assert 0 < seen[-1] < 0.5


@pytest.mark.parametrize(
    ("x", "y", "message"), [("k", "1/k", "both axes"), ("d=0:1:1e4", "z=1:2:1e4", "past the limit")]
)
def test_bad_sweeps_are_refused(x, y, message):
    with pytest.raises(engine.InputError, match=message):
        engine.run_sweep(presets.load("wrasse-baseline"), x, y)
