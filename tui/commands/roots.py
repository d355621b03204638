"""The command that shows eigenvalues in the complex plane."""

import typer

from tui.commands.options import ModelName, Settings, load
from tui.commands.output import reporting
from tui.reports.report import Report

app = typer.Typer()


@app.command(epilog="Example: densdep roots triplefin --set p_h=0.05")
@reporting
def roots(model: ModelName, settings: Settings = None) -> Report:
    """Plot the eigenvalues, or a delay model's rightmost roots."""
    from engine import find_equilibria
    from tui.reports.roots import roots_report

    return roots_report(find_equilibria(load(model, settings)))
