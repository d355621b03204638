import json
import math

import pytest

import engine
import presets


def test_the_ricker_map_overshoots_at_1_and_flips_at_2(ricker):
    r, K = engine.find_margins(engine.load_model(ricker)).parameters
    assert (r.regime.at, r.regime.becomes) == (pytest.approx(1), "damped")
    assert (r.stability.change, r.stability.becomes) == (pytest.approx(1.2), "oscillating")
    assert K.regime is K.stability is None


def test_an_unstable_population_is_told_how_to_regain_stability(densdep, ricker):
    found = json.loads(densdep("margins", ricker, "--set", "r=2.5", "--format", "json").out)
    r = found["margins"][0]
    assert (found["regime"], r["stability_becomes"]) == ("oscillating", "damped")
    assert r["stability_at"] == pytest.approx(2)
    assert "from 2.5 to 2 (-20%)" in found["summary"][0]


def test_the_harvest_that_ends_a_population_is_the_maximum_sustainable_yield(one_state):
    model = one_state("r * x * (1 - x / K) - H", r=0.5, K=80, H=4)
    margins = engine.find_margins(model, ["H=0:50", "K=1:200", "r=0.01:1"]).parameters
    assert [each.stability.at for each in margins] == pytest.approx([10, 32, 0.2])
    assert {each.stability.becomes for each in margins} == {"extinct"}


def test_the_wrasse_is_lost_at_its_fold_which_exact_averaging_does_not_have(densdep):
    (margin,) = engine.find_margins(presets.load("wrasse-detection"), ["1/k"]).parameters
    assert margin.stability.at == pytest.approx(14.2768, abs=1e-4)
    ran = densdep("margins", "wrasse-detection", "--vary", "1/k")
    assert "×4.71" in ran.out or "x4.71" in ran.out
    assert "Exact averaging gives another verdict" in ran.err


def test_a_delay_has_one_boundary_at_its_hopf_point(one_state):
    model = one_state("x * (1 - delay(x, tau))", tau=2)
    (tau,) = engine.find_margins(model, ["tau=1:3"]).parameters
    assert tau.regime == tau.stability
    assert tau.stability.at == pytest.approx(math.pi / 2)


def test_a_search_that_cannot_go_on_says_so(one_state):
    (p,) = engine.find_margins(one_state("1 + sqrt(p) - x", p=1), ["p=-1:2"]).parameters
    assert (p.stability.at, p.stability.becomes) == (0, "failed")


def test_a_threshold_does_not_hide_the_damped_equilibrium(one_state):
    """At x = 1 the eigenvalue is 1 - 0.8 r. White's rule shows the threshold from r = 1.5625."""
    model = one_state("x * exp(r * (1 - x) * (x - 0.2))", "discrete", r=2.0)
    found = engine.find_margins(model, ["r=0.1:4"])
    lost = found.parameters[0].stability
    assert (found.regime, lost.at, lost.becomes) == ("damped", pytest.approx(2.5), "oscillating")
    sample = engine.run_sample(model, ["r=1.6:3.4"], points=256)
    assert sample.shares["unstable"].estimate == pytest.approx(0.5, abs=0.01)


def test_the_loss_of_one_of_two_stable_states_is_told(one_state):
    budworm = one_state("r*x*(1-x/10) - x^2/(1+x^2)", r=0.5)
    fold = engine.find_bifurcations(budworm, "r=0.5:1").points[0].at
    for r in (0.5, 0.2):
        (margin,) = engine.find_margins(budworm.with_values({"r": r}), ["r=0.1:1"]).parameters
        assert (margin.stability, margin.jump) == (None, pytest.approx(fold, abs=0.002))


def test_an_exchange_of_stability_is_told_and_a_steep_curve_is_not():
    (margin,) = engine.find_margins(presets.load("allee"), ["r"]).parameters
    assert (margin.stability, margin.jump) == (None, 0)
    steep = engine.find_margins(presets.load("wrasse-baseline"), ["d", "z"])
    assert [each.jump for each in steep.parameters] == [None, None]
