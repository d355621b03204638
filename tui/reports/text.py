"""A report as a person reads it."""

from __future__ import annotations

from numbers import Complex, Integral
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from tui.charts.look import Look
from tui.reports.report import Report, Table
from tui.reports.words import number

WIDEST_CHART = 140
CHART_ROWS = (16, 30)


def cell_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    return number(complex(value)) if isinstance(value, Complex) else str(value)


def rich_table(table: Table, look: Look) -> RichTable:
    drawn = RichTable(
        title=Text(look.text(table.title), "italic") if table.title else None,
        title_justify="left",
        box=box.ASCII2 if look.ascii else box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        min_width=len(table.title),
    )
    for name, column in table.columns.items():
        numeric = any(isinstance(each, Complex) and not isinstance(each, bool) for each in column)
        # Folding keeps every digit, where an ellipsis would show a different number.
        drawn.add_column(
            Text(look.text(name)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in zip(*table.columns.values(), strict=True):
        drawn.add_row(*(Text(look.text(cell_text(each))) for each in row))
    return drawn


def show(report: Report, console: Console, look: Look) -> None:
    """Print the title, tables, charts and sentences."""
    console.print(Text(look.text(report.title), "bold"))
    for table in report.tables:
        console.print("", rich_table(table, look))
    for chart in report.charts:
        from tui.charts.terminal import draw

        least, most = CHART_ROWS
        height = min(max((console.height - 12) // len(report.charts), least), most)
        console.print("", draw(chart, min(console.width, WIDEST_CHART), height, look))
    if report.sentences:
        console.print()
    for sentence in report.sentences:
        console.print(Text(look.text(sentence)), soft_wrap=not console.is_terminal)
