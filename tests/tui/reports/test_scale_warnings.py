import pytest

import presets
from engine import Axis, find_equilibria, simulate
from tui.reports.scale_warnings import equilibria_warnings, grid_warnings, run_warnings, share


def said(model, axis):
    """The warnings beside equilibria, a run and a sweep."""
    run = simulate(model, 20)
    beside = (
        equilibria_warnings(find_equilibria(model)),
        run_warnings(model, run.t, run.states),
        grid_warnings(model, axis),
    )
    return [" ".join(each) for each in beside]


def test_an_artefact_of_the_second_order_form_is_named_beside_every_result():
    model = presets.load("wrasse-detection").with_values({"1/k": 20})
    equilibria, run, grid = said(model, Axis("1/k", 20, 100, 4))
    assert "Exact averaging disagrees: stable at N = 0.0758." in equilibria
    assert "of this run: it puts the average of H below zero" in run
    assert "another verdict than the second-order form in 4 of 4 cells" in grid


def test_negative_patches_are_named_beside_every_result():
    model = presets.load("patchy-logistic").with_values({"k": 0.5})
    assert all("patches below zero" in each for each in said(model, Axis("r", 1, 2, 3)))


@pytest.mark.parametrize(
    ("name", "values", "axis"),
    [
        ("wrasse-detection", {"1/k": 0.1}, Axis("s", 0.5, 0.9, 3)),
        ("patchy-ricker", {}, Axis("r", 1, 3, 3)),
        ("logistic", {}, Axis("r", 1, 3, 3)),
    ],
)
def test_a_sound_result_has_no_warning(name, values, axis):
    assert said(presets.load(name).with_values(values), axis) == ["", "", ""]


def test_a_share_is_never_rounded_to_all():
    assert [share(each) for each in (0.0123, 0.9998, 1)] == ["1.2%", "over 99.9%", "100%"]
