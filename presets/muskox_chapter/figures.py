"""Table 1 and Figures 2 to 14 of the chapter. Its Figures 1 and 15 are photographs."""

from collections.abc import Mapping

import numpy as np

import engine
from engine.chart import Band, Chart, Layer, Line, Points, Rule, Scale
from presets.muskox_chapter.claims_herd import COUNTS, HORIZON, REAL_HERD, YEARS, census, rates
from presets.muskox_chapter.claims_models import DECLINE
from presets.reproduction.figures import Figures, Setting, branches, from_zero, plot
from presets.reproduction.inputs import Inputs
from presets.reproduction.measures import Floats, course, curve, equilibria

FIGURES = Figures()
HERD = Setting("muskox", "data", view="census", fields={"file": "muskox"})
SIZE, GROWTH, RATE = "population size n", "growth dn/dt", "growth rate r (per year)"
TIME = from_zero("t (years)")
SHOCK = 0.3


@FIGURES.add(
    "table-1",
    "Growth between censuses",
    "Eq. 5 for each interval between two censuses of the Nunivak Island herd.",
    HERD,
)
def _table(inputs: Inputs, setting: Setting) -> Mapping[str, Floats]:
    return {
        "from": YEARS[:-1],
        "to": YEARS[1:],
        "years": np.diff(YEARS),
        "n_start": COUNTS[:-1],
        "n_end": COUNTS[1:],
        "r": rates(inputs),
    }


@FIGURES.add("2", "The Nunivak herd", "The censuses of 1936 to 1966.", HERD)
def _herd(inputs: Inputs, setting: Setting) -> Chart:
    return plot("year", from_zero("muskox"), Points(YEARS, COUNTS, "censuses", "ink"))


@FIGURES.add(
    "3",
    f"The herd extrapolated to {HORIZON}",
    "Exponential growth from the last census, on a log axis. The band follows the 95% interval "
    "of the censuses' mean rate.",
    Setting("muskox", "trajectory", start={"n": COUNTS[-1]}, fields={"until": "44"}),
)
def _extrapolated(inputs: Inputs, setting: Setting) -> Chart:
    run = course(setting.model(inputs), COUNTS[-1], HORIZON - YEARS[-1])
    bounds = inputs.once(census).forecasts[0]
    return plot(
        "year",
        Scale("muskox", log=True),
        Band(bounds.times, bounds.low, bounds.high, "95% interval", 0),
        Line(YEARS[-1] + run.t, run.states["n"], "extrapolated", 0),
        Points(YEARS, COUNTS, "censuses", "ink"),
        Points([HORIZON], [REAL_HERD], "the real herd", 1, "star"),
    )


def _marks(model: engine.Model) -> list[Layer]:
    """The equilibria, on the line of no growth."""
    found = equilibria(model)
    steady, others = (
        np.array([each.state["n"] for each in found if (each.stability == "stable") is stable])
        for stable in (True, False)
    )
    marks = (
        Points(steady, 0 * steady, "stable", "ink", "disc"),
        Points(others, 0 * others, "unstable", "ink", "ring"),
    )
    return [each for each in marks if np.size(each.x)]


def _growth(inputs: Inputs, setting: Setting) -> Chart:
    model = setting.model(inputs)
    sizes = np.linspace(0, 1.15 * abs(model.value("k")), 231)
    return plot(SIZE, GROWTH, Rule("y", 0), Line(sizes, curve(model, sizes)), *_marks(model))


FIGURES.add(
    "4",
    "Logistic growth rate, r > 0",
    "Eq. 9. The equilibria are where the curve meets zero.",
    Setting("logistic", "curve"),
)(_growth)
FIGURES.add(
    "5",
    "Logistic growth rate, r < 0",
    f"Eq. 9 at r = {DECLINE:g}, drawn past k.",
    Setting("logistic", "curve", {"r": DECLINE}),
)(_growth)


def _solutions(inputs: Inputs, setting: Setting) -> Chart:
    model = setting.model(inputs)
    k, until = abs(model.value("k")), 8 / (abs(model.value("r")) or 1)
    lines: list[Line] = []
    for share in (0.05, 0.4, 0.8, 1.1, 1.6):
        run = course(model, share * k, until)
        lines.append(Line(run.t, run.states["n"], f"n0 = {share * k:g}", len(lines)))
    return plot(TIME, from_zero(SIZE, 2 * k), Rule("y", k, "k"), *lines)


FIGURES.add(
    "6",
    "Logistic solutions, r > 0",
    "Runs of eq. 9 from below and above the carrying capacity.",
    Setting("logistic", "trajectory"),
)(_solutions)
FIGURES.add(
    "7",
    "Logistic solutions, r < 0",
    f"Runs of eq. 9 at r = {DECLINE:g}, from below k and from above it.",
    Setting("logistic", "trajectory", {"r": DECLINE}, {"n": 8}),
)(_solutions)


def _diagram(inputs: Inputs, setting: Setting) -> Chart:
    assert setting.x
    label = {"k": "carrying capacity k", "r": RATE}[setting.x[0]]
    return plot(label, "equilibrium n", *branches(setting.model(inputs), setting.x))


for name, axis in (("8", "k=0:100"), ("9", "r=-1:1")):
    FIGURES.add(
        name,
        f"Logistic equilibria over {axis[0]}",
        "A bifurcation diagram of eq. 9: stable equilibria are solid, and unstable ones dashed.",
        Setting("logistic", "bifurcation", x=axis),
    )(_diagram)


@FIGURES.add(
    "10",
    "Return after a shock",
    f"Two logistic populations at k gain or lose {SHOCK:.0%} at time zero.",
    Setting("logistic", "resilience", {"r": 0.1}),
)
def _resilience(inputs: Inputs, setting: Setting) -> Chart:
    model = setting.model(inputs)
    k, lines = abs(model.value("k")), []
    for color, r in enumerate((2, 0.1)):
        for shock in (SHOCK, -SHOCK):
            run = course(model.with_values({"r": r}), k * (1 + shock), 20)
            t, n = np.append([-2, 0], run.t), np.append([k, k], run.states["n"])
            lines.append(Line(t, n, f"r = {r}", color))
    return plot("t (years)", SIZE, *lines)


@FIGURES.add("11", "Growth rate by year", "Each rate of Table 1, at its interval's start.", HERD)
def _by_year(inputs: Inputs, setting: Setting) -> Chart:
    return plot("year", from_zero(RATE), Points(YEARS[:-1], rates(inputs)))


@FIGURES.add(
    "12", "Growth rate by herd size", "Each rate of Table 1, at the size it started from.", HERD
)
def _by_size(inputs: Inputs, setting: Setting) -> Chart:
    return plot(Scale("muskox", log=True), from_zero(RATE), Points(COUNTS[:-1], rates(inputs)))


@FIGURES.add(
    "13",
    "Weak and strong Allee effects",
    "Growth per head. The marks are the equilibria of the strong effect (eq. 11); the formula of "
    "the weak one is our choice.",
    Setting("weak-allee", "curve"),
)
def _allee_effects(inputs: Inputs, setting: Setting) -> Chart:
    weak, strong = setting.model(inputs), inputs.model("allee")
    sizes = np.linspace(1e-6, 1.1, 221) * weak.value("k")
    return plot(
        SIZE,
        "growth per head (per year)",
        Rule("y", 0),
        Line(sizes, curve(weak, sizes) / sizes, "weak", 0, dashed=True),
        Line(sizes, curve(strong, sizes) / sizes, "strong", 1),
        *_marks(strong),
    )


FIGURES.add(
    "14",
    "Growth with a strong Allee effect",
    "Eq. 11. The equilibria are where the curve meets zero.",
    Setting("allee", "curve"),
)(_growth)
