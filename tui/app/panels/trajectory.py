"""The Trajectory panel: the population through time, beside the pinned run."""

from dataclasses import replace

import engine
from engine.chart import Scale
from engine.progress import Progress, part
from tui.app.command_line import command_line
from tui.app.compare import with_pinned
from tui.app.panel import Panel
from tui.app.view import Field, Request, View, positive
from tui.reports.report import Report
from tui.reports.trajectory import trajectory_report

ORIGINS = {
    "file": "the start values in the list",
    "empty": "zero, for a population that settlers fill",
    "equilibrium": "just beside the equilibrium",
}


def _run(model: engine.Model, request: Request, progress: Progress) -> Report:
    until = request["until"] or request.model.until
    if model is request.pinned and model.discrete:
        until = max(round(until), 1)
    if request["from"] == "empty":
        model = model.with_start(dict.fromkeys(model.start, 0.0))
    elif request["from"] == "equilibrium":
        model = engine.near_equilibrium(model)
    run = engine.simulate(model, until, progress=part(progress, 0, 0.8))
    report = trajectory_report(run, part(progress, 0.8, 1))
    report = replace(report, tables=())  # A few sample rows are not worth the chart's room.
    if request["scale"] != "log":
        return report
    charts = [replace(each, y=Scale(each.y.label, log=True)) for each in report.charts]
    return replace(report, charts=charts)


def trajectory(request: Request) -> Report:
    if (pinned := request.pinned) is None or pinned is request.model:
        return _run(request.model, request, request.progress)
    report = _run(request.model, request, part(request.progress, 0, 0.5))
    return with_pinned(report, lambda: _run(pinned, request, part(request.progress, 0.5, 1)))


class TrajectoryPanel(Panel):
    HELP = (
        "The population through time, from the start values at the foot of the parameter list. "
        "Pin a run with P, change a value, and see the two together."
    )
    VIEWS = (
        View(
            "trajectory",
            trajectory,
            "simulate {model} {start}",
            fields=(
                Field("until", "", "the last time; by default the model's own", positive),
                Field("from", "file", "where the run starts", choices=ORIGINS),
                Field("scale", "auto", "of the densities", choices=("auto", "log"), flag=""),
            ),
        ),
    )

    def command(self) -> str:
        scene = self.session.scene
        if self.texts["from"] != "file":  # --start would override --from.
            scene = scene.with_start(scene.base.start)
        return command_line(self.view, self.request(), scene, self.texts)
