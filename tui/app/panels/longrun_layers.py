"""Layers of the Map: what the population does in the long run, and the bifurcation curves."""

from __future__ import annotations

from dataclasses import replace

import engine
from engine.longrun.orbit import default_count
from engine.model.axis import Axis
from engine.model.model import Model
from engine.progress import part
from tui.app.view import Request, View
from tui.reports.report import Report

TRACED = 41
"""Crossings are located along so many rows and columns, whatever the size of the screen."""


def _thinned(axis: Axis, count: int) -> Axis:
    return replace(axis, count=min(axis.count, count))


def _most_runs(model: Model) -> int:
    return default_count(model, min(len(model.parameters), 2))


def outcomes(request: Request) -> Report:
    """Each cell is a whole run, so a slow model gets fewer than the screen could show."""
    from tui.reports.orbit import orbit_report

    count = max(_most_runs(request.model) // (3 if request.draft else 1), 5)
    x, y = _thinned(request.x, count), request.y and _thinned(request.y, count)
    found = engine.find_orbits(request.model, x, y, progress=request.progress)
    return replace(orbit_report(found), tables=())


def boundaries(request: Request) -> Report:
    from tui.reports.bifurcation import bifurcation_report, boundaries_report

    model, x, y, progress = request.model, request.x, request.y, request.progress
    if y is None:
        return bifurcation_report(engine.find_bifurcations(model, x, progress=progress))
    sweep = engine.run_sweep(model, x, y, progress=part(progress, 0, 0.3))
    x, y = _thinned(x, TRACED), _thinned(y, TRACED)
    found = engine.trace_boundaries(model, x, y, progress=part(progress, 0.3, 1))
    return boundaries_report(found, sweep, check_averaging=not request.draft)


LAYERS = (
    View(
        "long run",
        outcomes,
        "orbit {model} {start} --x {x} --y {y}",
        about="what the population does from its start: steady, cycle, chaos or extinct",
        over="xy",
        coarse=True,
    ),
    View(
        "boundaries",
        boundaries,
        "bifurcation {model} --x {x} --y {y}",
        about="stability, with its folds, flips and Hopf points traced as curves",
        over="xy",
        coarse=True,
    ),
)
