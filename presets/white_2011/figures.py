"""The figures of White (2011), the same maps under exact averaging, and maps of equilibria."""

from dataclasses import replace
from functools import partial

import numpy as np

import engine
from engine.chart import Category, Chart, Line, Points, Regions, Scale
from presets.reproduction.expected import say
from presets.reproduction.figures import Figures, Setting, StabilityMap, from_zero, plot
from presets.reproduction.inputs import Changes, Inputs
from presets.white_2011.measures import (
    BASELINE,
    CLUMPING,
    DETECTION,
    DILUTION,
    PLANES,
    RANGES,
    SCENARIOS,
    SETTLERS,
    SHAPES,
    group_survivorship,
    reef_survivorship,
    survivorship,
)

FIGURES = Figures()
LEVELS = (0.1, 10, 100)
"""The paper's low, medium and high 1/k."""
GROUPS = np.linspace(0.01, 30, 300)
DENSITY, GROUP = "settlers S (fish/m²)", from_zero("settlers in a group")
LEAST = 1e-7
"""The foot of a log axis of survivorship."""
FISH, QUADRATS = 90, 10
CELLS, EXACT_CELLS = 121, 49
"""Along each axis of a map. An exact average costs about twenty times as much."""
LOG_AXES = "On these log axes, a curve that drops through the foot of the chart is at zero."
MEANINGS = {
    "d": "compensation",
    "z": "fecundity",
    "s": "adult survivorship",
    "a": "reef survivorship",
    "h": "detection",
}


def _scenario(preset: str) -> str:
    return preset.removeprefix("wrasse-")


@FIGURES.add(
    "1a",
    "Survivorship on the reef",
    "Eq. 2 with weak, exact and strong compensation; the three values of d are our choice.",
    Setting(BASELINE, "curve"),
)
def _reef(inputs: Inputs, setting: Setting) -> Chart:
    lines = (
        Line(GROUPS, reef_survivorship(inputs, GROUPS, {"d": d}), f"d = {d}", color)
        for color, d in enumerate((0.5, 1, 2))
    )
    return plot(from_zero(DENSITY), from_zero("G(S)"), *lines)


@FIGURES.add(
    "1b",
    "Survivorship in a group",
    "The three scenarios: no effect of group size, dilution (eq. 3), and detection too (eq. 4).",
    Setting(DETECTION, "scale", view="curves"),
)
def _groups(inputs: Inputs, setting: Setting) -> Chart:
    lines = (
        Line(GROUPS, group_survivorship(inputs, inputs.model(name), GROUPS), _scenario(name), color)
        for color, name in enumerate(SCENARIOS)
    )
    return plot(GROUP, from_zero("H(S)/S"), *lines)


@FIGURES.add(
    "1c",
    "Variance among groups",
    "Eq. 6, the negative binomial variance, at three levels of clumping.",
    Setting(DETECTION, "scale", view="patches"),
)
def _variance(inputs: Inputs, setting: Setting) -> Chart:
    mean = np.geomspace(0.1, 100, 61)
    lines = (
        Line(mean, mean + level * mean**2, f"1/k = {level}", color)
        for color, level in enumerate(LEVELS)
    )
    return plot(Scale(DENSITY, log=True), Scale("var(S)", log=True), *lines)


def _overall(models: dict[str, engine.Model]) -> Chart:
    lines = (
        Line(SETTLERS, survivorship(model, SETTLERS), label, color)
        for color, (label, model) in enumerate(models.items())
    )
    return plot(Scale(DENSITY, True, (0.01, 1e4)), Scale("F(S)/S", True, (LEAST, 1)), *lines)


def _levels(inputs: Inputs, setting: Setting) -> Chart:
    model = setting.model(inputs)
    return _overall({f"1/k = {each}": model.with_values({"1/k": each}) for each in LEVELS})


for letter, preset in zip("def", SCENARIOS, strict=True):
    FIGURES.add(
        f"1{letter}",
        f"Overall survivorship, {_scenario(preset)}",
        f"Eq. 5 at three levels of clumping; where they coincide, the last is on top. {LOG_AXES}",
        Setting(preset, "curve", {"1/k": LEVELS[-1]}),
    )(_levels)


def _scatter(inputs: Inputs, setting: Setting) -> Chart:
    """Negative binomial counts with a given total are multinomial, with Dirichlet weights."""
    random, k = np.random.default_rng(inputs.seed), setting.model(inputs).value("k")
    quadrat = random.choice(QUADRATS**2, FISH, p=random.dirichlet(np.full(QUADRATS**2, k)))
    x, y = np.divmod(quadrat, QUADRATS) + random.random((2, FISH))
    across, up = (from_zero(f"{name} (quadrats)", QUADRATS) for name in "xy")
    return plot(across, up, Points(x, y, "simulated fish"))


for letter, level in zip("abc", LEVELS, strict=True):
    FIGURES.add(
        f"2{letter}",
        f"Simulated clumping, 1/k = {level}",
        f"{FISH} simulated fish, in negative binomial counts on {QUADRATS} by {QUADRATS} quadrats.",
        Setting(DETECTION, "scale", {"1/k": level}, view="patches"),
    )(_scatter)


def _stability(count: int, inputs: Inputs, setting: Setting) -> StabilityMap:
    return StabilityMap(setting.sweep(inputs, count))


def _equilibria(inputs: Inputs, setting: Setting) -> Chart:
    sweep = setting.sweep(inputs, CELLS)
    assert sweep.y
    kinds = (
        Category("none", "extinct"),
        Category("one", "stable"),
        Category("two", "damped"),
        Category("three or more", "oscillating"),
        Category("failed", "failed"),
    )
    codes = np.nan_to_num(np.minimum(sweep.equilibria, 3), nan=4).astype(int)
    x, y = (Scale(each.name, each.log, (each.low, each.high)) for each in (sweep.x, sweep.y))
    return plot(x, y, Regions(sweep.x.values, sweep.y.values, codes, kinds))


MAPS = {
    name: (
        f"{_scenario(preset).capitalize()}, by {MEANINGS[y]}",
        Setting(preset, "map", x=CLUMPING, y=RANGES[y]),
    )
    for name, (preset, y) in PLANES.items()
}
for name, (title, plane) in MAPS.items():
    FIGURES.add(
        name,
        title,
        "The eigenvalue of eq. 7 over clumping and one other parameter. Of several equilibria, "
        "the one shown has the eigenvalue nearest to [0, 1]. The star is Table 1.",
        plane,
    )(partial(_stability, CELLS))


def _shape(values: Changes) -> str:
    return ", ".join(f"{name} = {say(value)}" for name, value in values.items())


@FIGURES.add(
    "5a",
    "Shapes of survivorship in a group",
    "Eq. 4 at both ends of the range of g, and at three values of h that are our choice.",
    Setting(DETECTION, "scale", SHAPES[0], view="curves"),
)
def _shapes(inputs: Inputs, setting: Setting) -> Chart:
    models = {_shape(each): inputs.model(DETECTION, each) for each in SHAPES}
    lines = (
        Line(GROUPS, group_survivorship(inputs, model, GROUPS), label, color)
        for color, (label, model) in enumerate(models.items())
    )
    return plot(GROUP, from_zero("H(S)/S"), *lines)


def _overall_shapes(inputs: Inputs, setting: Setting) -> Chart:
    return _overall({_shape(each): setting.model(inputs).with_values(each) for each in SHAPES})


for name, level in (("5b", 5), ("5c", 10), ("5-low", 1)):
    FIGURES.add(
        name,
        f"Overall survivorship, 1/k = {level}",
        f"Eq. 5 for each shape of Figure 5a. {LOG_AXES}"
        + " The paper has no panel with so little clumping." * (level == 1),
        Setting(DETECTION, "curve", {"1/k": level}),
    )(_overall_shapes)

for name, (title, plane) in MAPS.items():
    FIGURES.add(
        f"{name}-exact",
        f"{title}, exact",
        "Not in the paper: its map with the true mean over negative binomial groups in place of "
        "the second-order approximation.",
        replace(plane, values={"averaging": "exact"}),
    )(partial(_stability, EXACT_CELLS))

for name, (title, plane) in MAPS.items():
    if plane.preset in (DILUTION, DETECTION):
        FIGURES.add(
            f"{name}-equilibria",
            f"{title}, equilibria",
            "The number of positive equilibria, which the paper maps in its Online Resource 2.",
            plane,
        )(_equilibria)
