"""The `sweep` command."""

from __future__ import annotations

import typer

from tui.commands.options import ModelName, Settings, XAxis, YAxis, load
from tui.commands.output import progress_bar, reporting
from tui.reports.report import Report

app = typer.Typer()


@app.command(epilog="Example: densdep sweep wrasse-detection --x 1/k=0.1:100:60:log --y d")
@reporting
def sweep(model: ModelName, x: XAxis, y: YAxis = None, settings: Settings = None) -> Report:
    """Map stability over one or two parameters."""
    from engine import run_sweep
    from tui.reports.sweep import sweep_report

    with progress_bar("sweeping") as progress:
        return sweep_report(run_sweep(load(model, settings), x, y, progress=progress))
