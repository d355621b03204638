import numpy as np
import pytest

import engine
import presets

# Independently computed by a dense scan, Brent's method and complex-step slopes: (N, eigenvalue).
REFERENCE = [
    ("baseline", "taylor", {}, [(1.63754576, 0.68081419)]),
    ("baseline", "taylor", {"d": 0.66}, [(35.4931816, 0.789337366)]),
    ("baseline", "taylor", {"d": 0.3}, [(1841907.53, 0.904244257)]),
    ("baseline", "taylor", {"d": 2}, [(0.0827055491, 0.361628381)]),
    ("baseline", "taylor", {"z": 1.3}, []),
    ("baseline", "taylor", {"z": 1.4}, [(0.0544212825, 0.989392357)]),
    ("dilution", "taylor", {}, [(2.74831376, 0.680485624)]),
    (
        "dilution",
        "taylor",
        {"k": 0.01},
        [(0.0137670149, -643.963327), (0.0419016799, 91.7885747), (2.74831376, 0.680485624)],
    ),
    ("dilution", "taylor", {"k": 0.01, "z": 6}, [(1.17811397, -7.71946339)]),
    (
        "dilution",
        "taylor",
        {"k": 0.01, "d": 0},
        [(0.0137706788, -1375.01192), (0.0417803908, 495.486628)],
    ),
    (
        "detection",
        "taylor",
        {},
        [(0.00593449877, -33.2446996), (0.0161463463, 11.9325739), (0.163386028, 0.393890552)],
    ),
    ("detection", "taylor", {"k": 1}, [(0.168702992, 0.372041535)]),
    (
        "detection",
        "taylor",
        {"k": 0.377},
        [(0.00965946716, 0.75138579), (0.00978872862, 1.24507345), (0.164414441, 0.389514115)],
    ),
    (
        "detection",
        "taylor",
        {"k": 0.1},
        [(0.00292830446, -353.478461), (0.0506939573, 3.82357772), (0.139027397, 0.524463417)],
    ),
    ("detection", "taylor", {"k": 0.05}, [(0.00257178709, -704.919438)]),
    ("detection", "taylor", {"k": 0.01}, [(0.00229177331, -3266.55008)]),
    (
        "detection",
        "taylor",
        {"b": 0.1},
        [(0.00567859177, -5.76953441), (0.0209054138, 1.78672622), (0.0442904068, 0.590936961)],
    ),
    ("dilution", "exact", {}, [(3.12074, 0.680439)]),
    ("dilution", "exact", {"k": 0.01, "z": 6}, [(2.7522, 0.718207)]),
    ("detection", "exact", {}, [(0.137494, 0.418802)]),
    ("detection", "exact", {"k": 0.05}, [(0.0758126, 0.436975)]),
    ("detection", "exact", {"k": 0.01}, [(0.0377394, 0.447615)]),
]
TOLERANCE = {"taylor": 1e-6, "exact": 1e-4}


@pytest.mark.parametrize(("scenario", "averaging", "changes", "expected"), REFERENCE)
def test_reference_equilibria(scenario, averaging, changes, expected):
    model = presets.load(f"wrasse-{scenario}").with_values({**changes, "averaging": averaging})
    found = engine.find_equilibria(model)
    assert found[0].state == {"N": 0}
    got = [(each.state["N"], each.eigenvalue.real) for each in found.positive]
    np.testing.assert_allclose(got, expected, rtol=TOLERANCE[averaging])

    sweep = engine.run_sweep(model, engine.Axis("s", 0.68, 0.68, 1))
    assert sweep.equilibria[0] == len(expected)
    assert sweep.regime[0] == found.regime


def test_growth_from_zero_is_the_limit_of_a_formula_that_is_zero_over_zero():
    survival = 0.45 / (np.exp(-0.9) + 0.45)
    zero = engine.find_equilibria(presets.load("wrasse-baseline"))[0]
    assert zero.eigenvalue == pytest.approx(0.45 * survival * 532 + 0.68, rel=1e-12)


@pytest.mark.parametrize("d", [0.02, 0.07, 0.3, 2])
def test_weak_compensation_has_an_equilibrium_however_large(d):
    survival = 0.45 / (np.exp(-0.9) + 0.45)
    exact = (0.45 * survival * 532 / 0.32 - 1) ** (1 / d) / 0.45 / 532
    found = engine.find_equilibria(presets.load("wrasse-baseline").with_values({"d": d}))
    assert found.chosen.state["N"] == pytest.approx(exact, rel=1e-9)
    assert found.regime == "stable"


def test_an_equilibrium_is_found_where_the_variance_of_settlers_would_overflow():
    survival = 1 / (np.exp(-2) + 1)
    exact = (0.45 * survival * 532 / 0.32 - 1) ** (1 / 0.012) / 0.45 / 532
    found = engine.find_equilibria(presets.load("wrasse-dilution").with_values({"d": 0.012}))
    assert found.chosen.state["N"] == pytest.approx(exact, rel=1e-9)


def test_no_compensation_is_unbounded():
    model = presets.load("wrasse-baseline").with_values({"d": 0})
    assert engine.find_equilibria(model).regime == "unbounded"


def test_the_two_compensation_forms_agree_only_at_one():
    def density(**changes):
        model = presets.load("wrasse-baseline").with_values(changes)
        return engine.find_equilibria(model).chosen.state["N"]

    assert density(compensation="hassell") == pytest.approx(density(), rel=1e-12)
    assert density(compensation="hassell", d=2) != pytest.approx(density(d=2), rel=1e-2)
