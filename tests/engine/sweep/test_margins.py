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
