"""The command that opens the explorer."""

from __future__ import annotations

import gc
import os
import sys
from typing import Annotated

import typer

from engine.errors import InputError
from tui.app.registry import FIRST_MODEL, PANELS
from tui.commands.options import (
    AXIS_HELP,
    Ascii,
    Settings,
    Starts,
    YAxis,
    complete_axis,
    complete_model,
    pairs,
)

app = typer.Typer()

GARBAGE_THRESHOLD = 50_000
NO_TERMINAL = """the explorer needs a terminal. Over SSH, use `ssh -t`. In a script or a pipe, try:
  densdep presets
  densdep equilibria wrasse-detection
  densdep sweep wrasse-detection --x 1/k --y d --format csv
  densdep --help"""


@app.command(epilog="Example: densdep explore allee --set r=0.5 --panel curve")
def explore(
    model: Annotated[
        str,
        typer.Argument(
            metavar="[MODEL]",
            help="A preset's name, a model file, a workspace, a stored sweep or a table of data.",
            autocompletion=complete_model,
        ),
    ] = FIRST_MODEL,
    settings: Settings = None,
    starts: Starts = None,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="AXIS", help=AXIS_HELP, autocompletion=complete_axis),
    ] = None,
    y: YAxis = None,
    panel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The panel to open.", autocompletion=lambda: list(PANELS)
        ),
    ] = None,
    ascii: Ascii = False,
) -> None:
    """Open the explorer: move over a stability map, change values and watch what follows."""
    # Loading libraries makes many objects and no garbage: collecting costs a fifth of the start.
    gc.set_threshold(GARBAGE_THRESHOLD)
    from tui.app.opening import start_session

    session = start_session(model)
    scene = session.scene.with_values(pairs("--set", settings)).with_start(pairs("--start", starts))
    session.scene = scene.with_axes(x, y)
    session.show(panel.lower() if panel else session.panel)
    # Textual reads stdin and draws on stderr.
    streams = sys.stdin, sys.stdout, sys.stderr
    if not all(each and each.isatty() for each in streams) or os.environ.get("TERM") == "dumb":
        raise InputError(NO_TERMINAL)

    from rich.console import Console

    from tui.app.explorer import run
    from tui.charts.look import Look

    sys.exit(run(session, Look.detect(Console(), ascii)))
