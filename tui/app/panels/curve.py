"""The Curve panel: the growth curve, a cobweb or a phase plane."""

from dataclasses import replace

import engine
from tui.app.compare import with_pinned
from tui.app.panel import Panel
from tui.app.view import Request, View
from tui.reports.curve import curve_report
from tui.reports.report import Report


def curve(request: Request) -> Report:
    found = engine.find_equilibria(request.model)
    report = curve_report(found, engine.simulate(request.model, progress=request.progress))
    report = replace(report, sentences=(), warnings=())  # The verdict is on the screen already.
    if (pinned := request.pinned) is None:
        return report
    return with_pinned(report, lambda: curve_report(engine.find_equilibria(pinned)))


class CurvePanel(Panel):
    HELP = (
        "How growth depends on density. In continuous time the equilibria are where the rate "
        "crosses zero. In discrete time they are where the curve crosses the diagonal, and the "
        "cobweb follows a run from step to step. With two states, each line shows where one state "
        "is steady, and equilibria are where the lines cross."
    )
    VIEWS = (View("curve", curve, "equilibria {model}"),)
