"""The `sweep` command, and the flags of every long job."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from tui.commands.options import (
    Ascii,
    Force,
    FormatFlag,
    ModelName,
    Settings,
    XAxis,
    YAxis,
    load,
)

app = typer.Typer()

Jobs = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Use at most this many cores; by default, all."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at tcp://HOST:PORT."),
]
ResumableOut = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Write to a .npz, .csv, .json, .txt, .png, .svg or .pdf file, or with no suffix to a "
        "folder. If the run is cut short, the same command resumes it.",
        readable=False,
    ),
]


@app.command(epilog="Example: densdep sweep wrasse-detection --x 1/k=0.1:100:60:log --y d")
def sweep(
    model: ModelName,
    x: XAxis,
    y: YAxis = None,
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    format: FormatFlag = None,
    out: ResumableOut = None,
    force: Force = False,
    ascii: Ascii = False,
) -> None:
    """Map stability over one or two parameters."""
    from engine.sweep.grid import solve_grid
    from engine.sweep.plan import plan_grid
    from tui.commands.longjob import LongJob
    from tui.reports.sweep import sweep_report

    plan = plan_grid(load(model, settings), x, y)
    job = LongJob(plan, jobs, scheduler, format, force, ascii)
    job.run(lambda executor: sweep_report(solve_grid(plan, executor)), out)
