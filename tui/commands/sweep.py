"""The `sweep` command, and the flags of every long job."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from engine.errors import InputError, unknown_name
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


class Picture(StrEnum):
    STABILITY = "stability"
    DENSITY = "density"
    EQUILIBRIA = "equilibria"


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
    show: Annotated[
        Picture,
        typer.Option(help="Draw the regime, the equilibrium's size, or how many there are."),
    ] = Picture.STABILITY,
    state: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --show density, the state to draw.")
    ] = None,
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
    from tui.reports.sweep_maps import picture_report

    plan = plan_grid(load(model, settings), x, y)
    if state and show is not Picture.DENSITY:
        raise InputError("--state chooses what --show density draws; add that flag")
    if state and state not in plan.model.start:
        raise InputError(unknown_name("state", state, plan.model.start))
    picture = ("" if show is Picture.STABILITY else show.value, state or "")
    job = LongJob(plan, jobs, scheduler, format, force, ascii, picture)
    job.run(lambda executor: picture_report(solve_grid(plan, executor), *picture), out)
