"""Arguments and flags that commands share. `--help` imports this, so it stays light."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.errors import DensdepError, InputError

if TYPE_CHECKING:
    from engine.model.model import Model

AXIS_HELP = "NAME, NAME=LO:HI or NAME=LO:HI:COUNT, each with an optional :log."


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


def complete_model(incomplete: str) -> list[str]:
    import presets

    folder = Path(incomplete.rpartition("/")[0] or ".") if incomplete != "/" else Path("/")
    return [*presets.names(), *map(str, folder.glob("*.toml"))]


def _named_model(context: typer.Context) -> Model | None:
    """While an option lacks its value, the parser leaves the model among the spare words."""
    import presets

    for word in (context.params.get("model"), *context.args):
        try:
            return presets.load(str(word))
        except DensdepError:
            continue
    return None


def complete_axis(context: typer.Context) -> list[str]:
    model = _named_model(context)
    return [*{**model.values, **{each.label: 0 for each in model.parameters}}] if model else []


def complete_setting(context: typer.Context) -> list[str]:
    model = _named_model(context)
    chosen = [f"{o.name}={each}" for o in model.options for each in o.choices] if model else []
    return [f"{name}=" for name in complete_axis(context)] + chosen


ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A preset's name or a model file.", autocompletion=complete_model
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter or an option; repeatable. 1/k may stand for k.",
        autocompletion=complete_setting,
    ),
]
Starts = Annotated[
    list[str] | None,
    typer.Option("--start", metavar="STATE=VALUE", help="Start a state here; repeatable."),
]
XAxis = Annotated[
    str, typer.Option("--x", metavar="AXIS", help=AXIS_HELP, autocompletion=complete_axis)
]
YAxis = Annotated[
    str | None,
    typer.Option("--y", metavar="AXIS", help="A second axis.", autocompletion=complete_axis),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the random numbers.")]
FormatFlag = Annotated[
    Format | None,
    typer.Option("--format", help="By default a table, or what the suffix of --out says."),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Write to a .csv, .json, .txt, .png, .svg or .pdf file.",
        readable=False,
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace what --out names.")]
Ascii = Annotated[bool, typer.Option("--ascii", help="Draw with ASCII only.")]


def pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """Read repeated NAME=VALUE flags. The last of a name wins."""
    found: dict[str, str] = {}
    for each in given or ():
        name, _, value = (part.strip() for part in each.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, not {each[:60]!r}")
        found.pop(name, None)
        found[name] = value
    return found


def load(
    model: str, settings: Sequence[str] | None = None, starts: Sequence[str] | None = None
) -> Model:
    """The model that a command line asks for."""
    import presets

    changed = presets.load(model).with_values(pairs("--set", settings))
    return changed.with_start(pairs("--start", starts))
