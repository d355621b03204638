"""The command that shows eigenvalues in the complex plane."""

from __future__ import annotations

import typer

from engine.errors import ComputationError
from tui.commands.options import Ascii, Force, FormatFlag, ModelName, Out, Settings, load
from tui.commands.output import Output

app = typer.Typer()


@app.command(epilog="Example: densdep roots triplefin --set p_h=0.05")
def roots(
    model: ModelName,
    settings: Settings = None,
    format: FormatFlag = None,
    out: Out = None,
    force: Force = False,
    ascii: Ascii = False,
) -> None:
    """Plot the eigenvalues, or a delay model's rightmost roots."""
    from engine import Regime, find_equilibria
    from tui.reports.roots import roots_report

    output = Output(format, out, force, ascii)
    found = find_equilibria(load(model, settings))
    output.emit(roots_report(found))
    if found.regime is Regime.FAILED:
        raise ComputationError("no verdict could be reached for this parameter set")
