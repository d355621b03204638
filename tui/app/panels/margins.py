"""The Map panel's view of the distance to instability."""

from __future__ import annotations

import engine
from tui.app.view import Request, View
from tui.reports.report import Report


def margins(request: Request) -> Report:
    from tui.reports.margins import margins_report

    return margins_report(engine.find_margins(request.model, progress=request.progress))


VIEWS = (
    View("margins", margins, "margins {model}", about="how far each parameter is from instability"),
)
