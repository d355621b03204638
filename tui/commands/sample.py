"""Commands about all of a model's parameters at once."""

from __future__ import annotations

from typing import Annotated

import typer

from tui.commands.options import (
    Ascii,
    Force,
    FormatFlag,
    ModelName,
    Seed,
    Settings,
    complete_axis,
    load,
    pairs,
)
from tui.commands.output import progress_bar, reporting, tell
from tui.commands.sweep import Jobs, ResumableOut, Scheduler
from tui.reports.report import Report

app = typer.Typer()

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="RANGE",
        help="NAME or NAME=LO:HI, each with an optional :log; repeatable. By default, every "
        "parameter that has a published range.",
        autocompletion=complete_axis,
    ),
]


def _split(vary: list[str] | None) -> list[str]:
    return [part for each in vary or () for part in each.split(",")]


@app.command(epilog="Example: densdep sample wrasse-detection --vary 1/k --vary d=0.5:2 --vary z")
def sample(
    model: ModelName,
    vary: Vary = None,
    points: Annotated[
        int, typer.Option(metavar="N", help="How many points; rounded up to a power of two.")
    ] = 4096,
    seed: Seed = 0,
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    format: FormatFlag = None,
    out: ResumableOut = None,
    force: Force = False,
    ascii: Ascii = False,
) -> None:
    """Vary many parameters at once, and find which decide the regime.

    A parameter that you --set is held at that value, unless you also --vary it.
    """
    from engine.sweep.design import plan_sample, published_ranges
    from engine.sweep.sample import solve_sample
    from tui.commands.longjob import LongJob
    from tui.reports.sample import sample_report

    loaded = load(model, settings)
    ranges = _split(vary) or published_ranges(loaded, held=pairs("--set", settings))
    plan = plan_sample(loaded, ranges, points, seed)
    if plan.points != points:
        tell("note", f"drawing {plan.points:,} points, the next power of two", ascii)
    job = LongJob(plan, jobs, scheduler, format, force, ascii)
    job.run(lambda executor: sample_report(solve_sample(plan, executor)), out)


@app.command(epilog="Example: densdep margins wrasse-detection --set 1/k=10")
@reporting
def margins(model: ModelName, vary: Vary = None, settings: Settings = None) -> Report:
    """Find how far a population is from instability, in each parameter."""
    from engine import find_margins
    from tui.reports.margins import margins_report

    with progress_bar("searching") as progress:
        return margins_report(find_margins(load(model, settings), _split(vary), progress=progress))
