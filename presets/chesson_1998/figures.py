"""The figures of Chesson (1998). The paper gives no values for them but k = 0.5."""

import numpy as np

from engine.chart import Chart, Line
from presets.chesson_1998.claims import ALLEE, LOCAL, LOGISTIC, RICKER
from presets.reproduction.expected import say
from presets.reproduction.figures import Figures, Setting, from_zero, plot
from presets.reproduction.inputs import Inputs
from presets.reproduction.measures import course, curve

FIGURES = Figures()
NOW, NEXT = from_zero("N(t)"), from_zero("N(t + 1)")
STEPS = 50


@FIGURES.add(
    "1",
    "Linear and logistic rules",
    "The next density in one patch without density dependence (eq. 3, with R = 1 + r) and with "
    "logistic growth (eq. 10). The values of r and K are our choice.",
    Setting(LOGISTIC, "curve", LOCAL),
)
def _rules(inputs: Inputs, setting: Setting) -> Chart:
    model = setting.model(inputs)
    density = np.linspace(0, 1.7 * model.value("K"), 171)
    logistic, linear = curve(model, density), curve(model.with_values({"K": 1e15}), density)
    return plot(
        NOW,
        from_zero(NEXT.label, 1.5 * float(logistic.max()) or None),
        Line(density, linear, "(a) density-independent", 0),
        Line(density, logistic, "(b) logistic", 1),
    )


@FIGURES.add(
    "2",
    "Allee, scramble and landscape curves",
    "Two rules for one patch, and the mean of the second over negative binomial patches. The "
    "formula of the Allee curve is our choice.",
    Setting(RICKER, "scale", view="curves"),
)
def _curves(inputs: Inputs, setting: Setting) -> Chart:
    whole = setting.model(inputs)
    density = np.linspace(0, 3 * whole.value("K"), 301)
    return plot(
        NOW,
        NEXT,
        Line(density, curve(inputs.model(ALLEE, LOCAL), density), "(a) Allee and contest", 0),
        Line(density, curve(whole.with_values(LOCAL), density), "(b) scramble (Ricker)", 1),
        Line(
            density, curve(whole, density), f"(c) landscape, k = {say(whole.value('k'))}", 2, True
        ),
    )


def _run(inputs: Inputs, setting: Setting) -> Chart:
    """Both panels have the height of the wilder run."""
    model = setting.model(inputs)
    run, local = (course(m, m.start["N"], STEPS) for m in (model, model.with_values(LOCAL)))
    top = 1.05 * max(float(each.states["N"].max()) for each in (run, local))
    return plot("t", from_zero("mean density N", top), Line(run.t, run.states["N"]))


FIGURES.add(
    "3a",
    "Ricker patches, all alike",
    "The landscape's mean density with no variation among patches.",
    Setting(RICKER, "trajectory", LOCAL),
)(_run)
FIGURES.add(
    "3b",
    "Ricker patches, clumped",
    "The landscape's mean density with negative binomial patches.",
    Setting(RICKER, "trajectory"),
)(_run)
