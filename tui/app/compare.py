"""Show a pinned run behind the current one."""

from collections.abc import Sequence
from dataclasses import replace

from engine.chart import Chart, Line, Scale
from tui.reports.report import Report


def with_pinned(report: Report, pinned: Report) -> Report:
    """Add the pinned report's data lines, dashed, to the charts that show the same things."""
    alike = len(report.charts) == len(pinned.charts)
    charts = [
        _behind(chart, pinned.charts[index : index + 1] if alike else pinned.charts)
        for index, chart in enumerate(report.charts)
    ]
    return replace(report, charts=charts)


def _behind(chart: Chart, others: Sequence[Chart]) -> Chart:
    x, y, lines = chart.x, chart.y, []
    for other in (each for each in others if each.title == chart.title):
        series = [
            each for each in other.layers if isinstance(each, Line) and isinstance(each.color, int)
        ]
        lines += [replace(each, label="pinned", color="muted", dashed=True) for each in series]
        x, y = _widened(x, other.x), _widened(y, other.y)
    return replace(chart, x=x, y=y, layers=[*lines, *chart.layers])


def _widened(scale: Scale, other: Scale) -> Scale:
    if scale.log != other.log:
        return scale
    low, high = (
        None if mine is None or theirs is None else outer(mine, theirs)
        for outer, mine, theirs in zip((min, max), scale.limits, other.limits, strict=True)
    )
    return replace(scale, limits=(low, high))
