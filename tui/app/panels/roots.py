"""The panel of eigenvalues in the complex plane."""

from dataclasses import replace

import engine
from tui.app.panel import Panel
from tui.app.view import Request, View
from tui.reports.report import Report
from tui.reports.roots import roots_report


def plane(request: Request) -> Report:
    report = roots_report(engine.find_equilibria(request.model))
    # The first sentence is the verdict, which the explorer always shows.
    return replace(report, sentences=report.sentences[1:])


class RootsPanel(Panel):
    HELP = (
        "Each root is one way in which a small disturbance can move. It grows if the root lies "
        "right of the dashed line (in discrete time, outside the circle), and it oscillates faster "
        "the further the root lies from the real axis. A delay gives infinitely many roots, and "
        "the rightmost are shown."
    )
    VIEWS = (View("plane", plane, "roots {model}", about="eigenvalues in the complex plane"),)
