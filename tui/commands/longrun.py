"""Commands about the long run: bifurcations, orbits, basins and resilience."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import typer

from tui.commands.options import ModelName, Seed, Settings, Starts, XAxis, YAxis, load
from tui.commands.output import progress_bar, reporting
from tui.commands.sweep import Jobs
from tui.reports.report import Report

app = typer.Typer()
resilience = typer.Typer(
    name="resilience", no_args_is_help=True, help="Test a population with a shock, or with noise."
)
app.add_typer(resilience)

StateName = Annotated[
    str | None,
    typer.Option("--state", metavar="NAME", help="The state to show; by default the first."),
]


@app.command(epilog="Example: densdep bifurcation wrasse-detection --x 1/k=1:100:log")
@reporting
def bifurcation(
    model: ModelName, x: XAxis, y: YAxis = None, state: StateName = None, settings: Settings = None
) -> Report:
    """Draw every branch of equilibria, and locate its tipping points.

    With --y, trace those points as curves over a stability map.
    """
    import engine
    from engine.progress import part
    from tui.reports.bifurcation import bifurcation_report, boundaries_report, shown_state

    chosen = load(model, settings)
    shown_state(chosen, state)
    with progress_bar("locating") as progress:
        if y is None:
            return bifurcation_report(engine.find_bifurcations(chosen, x, progress=progress), state)
        found = engine.trace_boundaries(chosen, x, y, progress=part(progress, 0, 0.8))
        sweep = engine.run_sweep(chosen, found.x, found.y, progress=part(progress, 0.8, 1))
        return boundaries_report(found, sweep)


@app.command(epilog="Example: densdep orbit mackey-glass --x tau")
@reporting
def orbit(
    model: ModelName,
    x: XAxis,
    y: YAxis = None,
    state: StateName = None,
    transient: Annotated[
        int | None,
        typer.Option(metavar="STEPS", help="Steps of a map that are let pass."),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="Steps of a map that are then watched, and drawn."),
    ] = None,
    until: Annotated[
        float | None,
        typer.Option(metavar="T", help="In continuous time, the length of a first run."),
    ] = None,
    starts: Starts = None,
    settings: Settings = None,
    jobs: Jobs = None,
) -> Report:
    """See what a population does in the long run: rest, cycle, chaos or extinction.

    With --y, map that outcome over two parameters.
    """
    import engine
    from tui.reports.bifurcation import shown_state
    from tui.reports.orbit import orbit_report

    chosen = load(model, settings, starts)
    shown_state(chosen, state)
    with progress_bar("running") as progress:
        found = engine.find_orbits(
            chosen,
            x,
            y,
            transient=transient,
            steps=steps,
            until=until,
            jobs=jobs,
            progress=progress,
        )
    return orbit_report(found, state)


@app.command(epilog="Example: densdep basins allee --set a=35")
@reporting
def basins(
    model: ModelName,
    span: Annotated[
        str | None, typer.Option("--range", metavar="LO:HI", help="The starts to try.")
    ] = None,
    settings: Settings = None,
) -> Report:
    """Find where each start leads, and any Allee threshold (one state)."""
    import engine
    from tui.reports.basins import basins_report, read_span

    chosen, ends = load(model, settings), None if span is None else read_span(span)
    with progress_bar("running") as progress:
        return basins_report(engine.find_basins(chosen, ends, progress=progress))


@resilience.command(epilog="Example: densdep resilience shock allee --by -0.75")
@reporting
def shock(
    model: ModelName,
    by: Annotated[
        float,
        typer.Option(metavar="SHARE", help="The change: -0.5 removes half, and 1 doubles."),
    ] = -0.5,
    state: Annotated[
        str | None,
        typer.Option("--state", metavar="NAME", help="The state to change; by default the first."),
    ] = None,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The last time; by default, as needed.")
    ] = None,
    starts: Annotated[
        list[str] | None,
        typer.Option(
            "--start", metavar="STATE=VALUE", help="Take the stable equilibrium nearest this."
        ),
    ] = None,
    settings: Settings = None,
) -> Report:
    """Knock a population off its equilibrium, and time its return."""
    import engine
    from tui.reports.resilience import shock_report

    chosen = load(model, settings, starts)
    with progress_bar("simulating") as progress:
        found = engine.return_after_shock(chosen, by, state=state, until=until, progress=progress)
    return shock_report(found)


@resilience.command(epilog="Example: densdep resilience noise allee --demographic 1 --threshold 20")
@reporting
def noise(
    model: ModelName,
    environmental: Annotated[
        float,
        typer.Option(metavar="SD", help="Standard deviation of log growth in a unit of time."),
    ] = 0.1,
    demographic: Annotated[
        float,
        typer.Option(
            metavar="VARIANCE", help="Variance for each unit of density; 1 for individuals."
        ),
    ] = 0.0,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="LEVEL", help="The level to fear; by default a tenth of the start."),
    ] = None,
    state: StateName = None,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many runs: 1000, or 100 of an open population."),
    ] = None,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The last time; by default the model's own.")
    ] = None,
    seed: Seed = 0,
    starts: Starts = None,
    settings: Settings = None,
    jobs: Jobs = None,
) -> Report:
    """Simulate many noisy runs: their spread, and the risk of falling low."""
    import engine
    from tui.reports.resilience import ensemble_report

    chosen = load(model, settings, starts)
    with progress_bar("simulating") as progress:
        found = engine.simulate_ensemble(
            chosen,
            until,
            environmental=environmental,
            demographic=demographic,
            state=state,
            threshold=threshold,
            runs=runs,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    report = ensemble_report(found)
    return replace(report, charts=report.charts[:2])
