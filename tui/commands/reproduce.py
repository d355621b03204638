"""The command that recomputes what the five sources published."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.errors import ComputationError, InputError
from engine.progress import Progress, part
from tui.commands.options import Ascii, Force, FormatFlag, Seed, Settings, pairs
from tui.commands.output import Output, progress_bar, tell

if TYPE_CHECKING:
    from presets.reproduction.figures import Figure
    from presets.reproduction.inputs import Inputs
    from presets.reproduction.sources import Source
    from tui.reports.figures_folder import Folder
    from tui.reports.report import Report

app = typer.Typer()

CLAIMS_SHARE = 0.3
"""About this share of the work on a folder goes to the claims."""


class Image(StrEnum):
    PNG = "png"
    SVG = "svg"
    PDF = "pdf"


def _complete_source() -> list[str]:
    from presets.reproduction.sources import SOURCES

    return [each.name for each in SOURCES]


@app.command(epilog="Example: densdep reproduce white-2011 --figure 4a")
def reproduce(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="white-2011, chesson-1998, shima-osenberg-2003, muskox-chapter or noonburg-2015; "
            "by default all five.",
            autocompletion=_complete_source,
        ),
    ] = None,
    figure: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Draw a figure, such as 3 or 3b, or all; repeatable."),
    ] = None,
    claim: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Show a claim in full, or all; repeatable."),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the figures.")] = False,
    settings: Settings = None,
    seed: Seed = 0,
    format: FormatFlag = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write a report and the figures to a folder; or what is shown to a .csv, .json, "
            ".txt, .png, .svg or .pdf file.",
            readable=False,
        ),
    ] = None,
    image: Annotated[
        list[Image] | None,
        typer.Option(metavar="png|svg|pdf", help="The folder's pictures, if not PNG; repeatable."),
    ] = None,
    force: Force = False,
    ascii: Ascii = False,
) -> None:
    """Recompute the sources' claims and figures, and say where they agree."""
    from presets.reproduction.inputs import Inputs
    from presets.reproduction.sources import check_changes, check_claims, find_claims, find_sources
    from tui.reports.claims import claims_report, contents_report
    from tui.reports.export import FIGURE_SUFFIXES

    sources, inputs = find_sources(source), Inputs(pairs("--set", settings), seed)
    check_changes(sources, inputs.changes)
    claims = find_claims(sources, claim or ())
    if figure and not source and (set(figure) != {"all"} or not _is_folder(out)):
        raise InputError("--figure needs a SOURCE; --list shows the sources and their figures")
    names = figure or ["all"]
    figures = [(s, each) for s in sources for each in s.figures_named(*names)]
    folder = _folder(out, image) if out and _is_folder(out) and not listing else None
    if image and not folder:
        raise InputError("--image needs --out DIR; for one file, end --out in .png, .svg or .pdf")
    output = Output(format, None if folder else out, force, ascii)
    if not (folder or figure) and out and out.suffix.lower() in FIGURE_SUFFIXES:
        raise InputError(f"say which figure to save in {out}, with --figure")
    if figure and claim and not folder:
        raise InputError("ask for --figure or for --claim, or write both to a folder with --out")

    with progress_bar("reproduce") as progress:
        if listing:
            report = contents_report(sources)
        elif folder:
            folder.prepare(figures, force)
            checked = check_claims(claims, inputs, part(progress, 0, CLAIMS_SHARE))
            parts, failure = _export(folder, figures, inputs, part(progress, CLAIMS_SHARE, 1))
            folder.write_report(checked, parts, inputs)
            report = claims_report(checked, inputs)
            report = replace(report, tables=(), sentences=report.data["summary"], failure=failure)
        elif figure:
            report = _drawn(figures, inputs, progress)
        else:
            report = claims_report(check_claims(claims, inputs, progress), inputs, bool(claim))
    try:
        output.emit(report)
    finally:
        if folder:
            tell("saved", f"{folder.path / 'report.md'}, with its figures beside it", ascii)


def _is_folder(out: Path | None) -> bool:
    from tui.reports.export import SUFFIXES

    if out is None:
        return False
    if out.exists():
        return out.is_dir() or (out.is_file() and out.suffix.lower() not in SUFFIXES)
    return out.suffix.lower() not in SUFFIXES


def _folder(out: Path, images: Sequence[Image] | None) -> Folder:
    from engine.extras import require_extra
    from tui.reports.figures_folder import Folder

    try:
        require_extra("figures", "saving the figures as pictures")
    except InputError as error:
        if images:
            raise
        tell("warning", f"{error}. Their numbers are written all the same.")
        return Folder(out, ())
    return Folder(out, [f".{each}" for each in dict.fromkeys(images or [Image.PNG])])


def _drawn(figures: Sequence[tuple[Source, Figure]], inputs: Inputs, progress: Progress) -> Report:
    from tui.reports.figures import draw_figures, figures_report

    return figures_report(draw_figures(figures, inputs, progress), inputs)


def _export(
    folder: Folder, figures: Sequence[tuple[Source, Figure]], inputs: Inputs, progress: Progress
) -> tuple[dict[Source, list[str]], str]:
    """Each source's part of the report, and what could not be drawn: that spoils no other."""
    from tui.reports.figures import draw_figures
    from tui.reports.figures_folder import escaped

    groups: dict[tuple[Source, str], list[tuple[Source, Figure]]] = {}
    for source, figure in figures:
        groups.setdefault((source, figure.group), []).append((source, figure))
    parts: dict[Source, list[str]] = {}
    failures, done = [], 0
    for (source, _), group in groups.items():
        stage = part(progress, done / len(figures), (done := done + len(group)) / len(figures))
        try:
            lines = folder.write_figure(draw_figures(group, inputs, stage), inputs)
        except ComputationError as error:
            failures.append(str(error))
            lines = [escaped(f"{error}."), ""]
        parts.setdefault(source, []).extend(lines)
    return parts, "\n".join(failures)
