import numpy as np
import pytest

import engine
import presets
from engine import InputError
from engine.models.settlement import Settlement

SUPPLY = np.array([70.0, 30.0])


def total(**changes):
    """Everything that has settled, where nothing dies."""
    model = engine.open_population(S=100, p=[0.7, 0.3], h=[0.5, 1], alpha=0, d=0, beta=1e-3, d_a=0)
    run = engine.simulate(model.with_values(changes), 10, every=0.25)
    return run.t, sum(run.states.values())


def test_seasons():
    t, settled = total(season=0.6, season_period=2)
    np.testing.assert_allclose(
        settled, 100 * (t + 0.6 * (1 - np.cos(np.pi * t)) / np.pi), rtol=1e-8
    )


def test_no_pulse_is_too_brief_to_count():
    t, settled = total(pulse_share=1e-5, pulse_period=0.5)
    np.testing.assert_allclose(settled, 50 * np.ceil(t / 0.5), rtol=1e-8)


def test_noise_keeps_the_mean_and_has_the_correlation_asked_for():
    noisy = Settlement(noise=0.5, noise_quality=1.5, noise_correlation=0.6, noise_period=1)
    _, rates = noisy.levels(SUPPLY, 40_000)
    amount, odds = np.log(rates.sum(axis=1)), np.log(rates[:, 1] / rates[:, 0])
    # Each tolerance is about four standard errors.
    assert rates.sum(axis=1).mean() == pytest.approx(100, abs=1.1)
    assert (amount.std(), odds.std()) == pytest.approx((0.5, 1.5), rel=0.015)
    assert np.corrcoef(amount, odds)[0, 1] == pytest.approx(0.6, abs=0.013)


def test_a_seed_fixes_the_run_whatever_its_length():
    model = presets.load("triplefin").with_values({"noise": 1, "seed": 7})
    short, long = (engine.simulate(model, until, every=1).states["N_a"] for until in (5, 9))
    np.testing.assert_allclose(short, long[:6], rtol=1e-12)
    assert engine.simulate(model.with_values({"seed": 8}), 5).states["N_a"][-1] != short[-1]
    assert model.record()["parameters"]["seed"] == 7
    assert "constant S" in engine.find_equilibria(model).notes[0]


def test_too_many_changes_are_refused():
    with pytest.raises(InputError, match="noise_period = 1e-09"):
        total(noise=1, noise_period=1e-9)
