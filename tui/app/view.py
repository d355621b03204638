"""What a panel is made of: views, each a function from a request to a report."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from engine.errors import InputError
from engine.progress import Progress, silent

if TYPE_CHECKING:
    from engine import Axis, Model
    from tui.reports.report import Report

Choices = Sequence[str] | Mapping[str, str]
"""Names, or names with a description of each."""


@dataclass(frozen=True)
class Request:
    """All that a view may depend on. `request["name"]` is a field's parsed value, or None.

    The counts of `x` and `y` fit the screen. `show` draws an interim result, and `draft` marks
    the coarse run that comes before the full one.
    """

    model: Model
    x: Axis
    y: Axis | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    pinned: Model | None = None
    progress: Progress = silent
    show: Callable[[Report], None] = lambda report: None
    draft: bool = False

    def __getitem__(self, name: str) -> Any:
        return self.settings.get(name)


@dataclass(frozen=True)
class Field:
    """One setting of a view, kept as the text that the user typed.

    `flag` is its option on the command line: `--NAME` if None, and none at all if empty.
    """

    name: str
    default: str = ""
    about: str = ""
    parse: Callable[[str], Any] = str
    choices: Choices | Callable[[Request], Choices] = ()
    path: bool = False
    flag: str | None = None

    def read(self, text: str) -> Any:
        if not text:
            return None
        if self.choices and not callable(self.choices) and text not in self.choices:
            raise InputError(f"{self.name} is one of {', '.join(self.choices)}, not {text!r}")
        try:
            return self.parse(text)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}") from error


@dataclass(frozen=True)
class View:
    """One thing that a panel can show. `run` works off the interface's thread.

    `command` is the command line that gives the same result, as a function or a template. In a
    template `{model}`, `{start}`, `{x}`, `{y}` and `{FIELD}` are filled in, and the other fields
    follow as options where they differ from their defaults.

    `over` names the axes that the view spans. It then has a cursor and zoom, and is not run again
    when only the cursor moves. With `coarse`, a run on fewer cells is drawn first. `most` caps
    the count of each axis, where a cell is slow.
    """

    name: str
    run: Callable[[Request], Report]
    command: str | Callable[[Request], Sequence[str]] = ""
    fields: Sequence[Field] = ()
    about: str = ""
    over: Literal["", "x", "xy"] = ""
    coarse: bool = False
    most: Callable[[Model], int] | None = None


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a finite number")
    return value


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise InputError(f"{text} is not above zero")
    return value


def whole(text: str) -> int:
    """A count, from zero up. `1e4` will do."""
    if (value := number(text)) < 0 or not value.is_integer():
        raise InputError(f"{text} is not a whole number from 0 up")
    return int(text) if text.isdecimal() else int(value)
