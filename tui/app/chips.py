"""What stands above a panel's charts: its settings, and the state of its result."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tui.app.widgets.toolbar import Chip

if TYPE_CHECKING:
    from tui.app.panel import Panel


def chips_of(panel: Panel) -> list[Chip]:
    chips, view = [], panel.view
    if len(panel.views) > 1:
        chips.append(Chip("view", view.name, "view", key="v"))
    for which, axis in zip(view.over, panel.session.scene.axes, strict=False):
        chips.append(Chip(which, axis.name, f"axis('{which}')", key=which))
    for index, (field, text) in enumerate(zip(view.fields, panel.texts.values(), strict=True)):
        chips.append(Chip(field.name, text, f"field({index})", key="" if index else "s"))
    if panel.report and not panel.fresh:
        if not panel.lane.job:
            chips.append(Chip("r", "unfinished", "rerun", warns=True, key="r"))
        elif panel.lane.fraction is not None:
            state = "draft" if panel.lane.job.shown else "out of date"
            chips.append(Chip("", state, "rerun", warns=True))
    count = len(panel.report.warnings) if panel.report else 0
    if count and not (panel.note_rows() or panel.has_class("text")):
        warnings = f"{count} warning{'s' * (count > 1)}"
        chips.append(Chip("t", warnings, "text", warns=True, key="t"))
    page, pages = panel.charts.pages
    if pages > 1 and not panel.has_class("text"):
        chips.append(Chip("chart", f"{page + 1}/{pages}", "turn(1)", key="space"))
    return chips
