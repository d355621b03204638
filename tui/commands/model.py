"""Commands about one model at one parameter set."""

from __future__ import annotations

import sys
from enum import StrEnum
from typing import Annotated

import typer

from engine.errors import InputError
from tui.commands.options import (
    Ascii,
    Force,
    FormatFlag,
    ModelName,
    Out,
    Settings,
    Starts,
    complete_model,
    load,
    pairs,
)
from tui.commands.output import Output, progress_bar, reporting
from tui.reports.report import Report

app = typer.Typer()


class Origin(StrEnum):
    FILE = "file"
    EMPTY = "empty"
    EQUILIBRIUM = "equilibrium"


@app.command("presets", epilog="Example: densdep presets logistic --toml > my-model.toml")
def list_presets(
    name: Annotated[
        str | None,
        typer.Argument(help="A preset's name or a model file.", autocompletion=complete_model),
    ] = None,
    settings: Settings = None,
    toml: Annotated[bool, typer.Option("--toml", help="Print the preset's model file.")] = False,
    format: FormatFlag = None,
    out: Out = None,
    force: Force = False,
    ascii: Ascii = False,
) -> None:
    """List the built-in models, or describe one."""
    import presets
    from tui.reports.presets import catalog_report, model_report

    if name is None and (toml or settings):
        raise InputError("name a preset too, as in: densdep presets logistic --toml")
    if toml and (settings or format or out):
        raise InputError("--toml prints the file as it is, and takes no other flag; save it with >")
    output = Output(format, out, force, ascii)
    if name is None:
        output.emit(catalog_report([presets.load(each) for each in presets.names()]))
    elif toml:
        sys.stdout.buffer.write(load(name).text.encode())
    else:
        output.emit(model_report(load(name, settings)))


@app.command(epilog="Example: densdep equilibria wrasse-detection --set 1/k=10")
@reporting
def equilibria(model: ModelName, settings: Settings = None) -> Report:
    """Find every equilibrium, and say whether the population is stable."""
    from engine import find_equilibria
    from tui.reports.curve import curve_report
    from tui.reports.equilibria import equilibria_report

    found = find_equilibria(load(model, settings))
    charts = curve_report(found).charts if len(found.model.states) <= 2 else ()
    return equilibria_report(found, charts)


@app.command(epilog="Example: densdep simulate allee --until 20 --start n=15")
@reporting
def simulate(
    model: ModelName,
    until: Annotated[
        float | None, typer.Option(metavar="T", help="The last time; by default the model's own.")
    ] = None,
    every: Annotated[
        float | None, typer.Option(metavar="DT", help="The time between the rows that are kept.")
    ] = None,
    starts: Starts = None,
    origin: Annotated[
        Origin,
        typer.Option(
            "--from", help="Start as the file says, from zero, or just off the equilibrium."
        ),
    ] = Origin.FILE,
    nudge: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Start at the equilibrium, its first state this much higher; by default 0.01.",
        ),
    ] = None,
    settings: Settings = None,
) -> Report:
    """Follow a population through time."""
    import engine
    from tui.reports.trajectory import trajectory_report

    chosen = load(model, settings)
    if origin is Origin.EMPTY:
        if nudge is not None:
            raise InputError(
                "--nudge starts from the equilibrium, so it cannot go with --from empty"
            )
        chosen = chosen.with_start(dict.fromkeys(chosen.start, 0.0))
    elif nudge is not None:
        chosen = engine.near_equilibrium(chosen, nudge)
    elif origin is Origin.EQUILIBRIUM:
        chosen = engine.near_equilibrium(chosen)
    chosen = chosen.with_start(pairs("--start", starts))
    with progress_bar("simulating") as progress:
        run = engine.simulate(chosen, until, every=every, progress=progress)
        return trajectory_report(run, progress)
