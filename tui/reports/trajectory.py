"""A trajectory as a chart and a sentence."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from engine.analysis.cycles import Cycle, limit_cycle
from engine.analysis.trajectory import Trajectory
from engine.arrays import Floats
from engine.chart import Chart, Line, Scale
from engine.progress import Progress, silent
from engine.solvers.results import Outcome
from tui.reports.report import Report, Table, merged
from tui.reports.words import assignments, duration, heading, number, time_label, with_unit

STOPPED = "the run stopped early; what was computed is shown"
SAMPLE_ROWS = 6
SHARED_AXIS = 30.0
"""States whose peaks differ by more than this factor get a chart each, if there are few."""
MOST_CHARTS = 4
LOG_SPAN = 1e4
"""A series that spans more than this factor, and ends at its top, is drawn on a log axis."""


def trajectory_report(run: Trajectory, progress: Progress = silent) -> Report:
    cycle = limit_cycle(run, progress=progress)
    columns = {"t": run.t} | merged(run.states, run.outputs, fixed={})
    some = np.unique(np.linspace(0, len(run.t) - 1, SAMPLE_ROWS).round().astype(int))
    last = {name: float(each[-1]) for name, each in list(run.states.items())[:4]}
    sentences = [_describe(run, cycle)] if cycle else []
    sentences.append(f"At t = {number(run.t[-1])}: {assignments(last, 6)}.")
    return Report(
        title=f"Trajectory of {heading(run.model)}",
        rows=Table(columns),
        data={
            "t": run.t,
            "states": run.states,
            "outputs": run.outputs,
            "outcome": run.outcome,
            "message": run.message,
            "cycle": cycle and {"period": cycle.period, "extremes": cycle.extremes},
        },
        tables=[Table({name: np.asarray(each)[some] for name, each in columns.items()})],
        charts=trajectory_charts(run),
        sentences=sentences if run.outcome is Outcome.COMPLETED else [],
        warnings=[run.message] if run.message else [],
        failure=STOPPED if run.outcome is Outcome.FAILED else "",
        provenance=run.model.record(),
    )


def _describe(run: Trajectory, cycle: Cycle) -> str:
    spans = [
        f"{name} from {number(low, 4)} to {number(high, 4)}"
        for name, (low, high) in cycle.extremes.items()
        if low < high and name in run.states
    ]
    return f"Cycles with period {duration(run.model, cycle.period, 4)}: {', '.join(spans[:4])}."


def trajectory_charts(run: Trajectory) -> list[Chart]:
    """The states, together where one axis suits them, and then any derived outputs."""
    peaks = [peak for each in run.states.values() if (peak := abs(each).max())]
    apart = peaks and max(peaks) > SHARED_AXIS * min(peaks) and len(run.states) <= MOST_CHARTS
    groups = [{name: each} for name, each in run.states.items()] if apart else [dict(run.states)]
    return [_chart(run, group) for group in (*groups, run.outputs) if group]


def _chart(run: Trajectory, series: Mapping[str, Floats]) -> Chart:
    order = [*run.states, *run.outputs]
    units = {state.name: state.unit for state in run.model.states}
    shared = {units.get(name, "") for name in series}
    label = with_unit(", ".join(list(series)[:4]), shared.pop() if len(shared) == 1 else "")
    values = np.array(list(series.values()))
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    log = bool(low > 0 and high / LOG_SPAN > low and values[:, -1].max() == high > LOG_SPAN**2)
    lines = [
        Line(run.t, each, name if len(series) > 1 else "", order.index(name))
        for name, each in series.items()
    ]
    floor = 0.0 if low >= 0 and not log else None
    return Chart(
        "Trajectory", Scale(time_label(run.model)), Scale(label, log, (floor, None)), lines
    )
